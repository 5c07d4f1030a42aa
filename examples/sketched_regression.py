"""Least squares on a few random combinations of 2048 equations comes close to the exact solution."""

import matplotlib.pyplot as plt
import numpy as np

from sparsescan import theory

rng = np.random.default_rng(0)
unknowns, sizes = 20, np.array([50, 100, 200, 400])
matrix = rng.standard_normal((2048, unknowns))
values = matrix @ rng.standard_normal(unknowns) + rng.standard_normal(2048)
exact, (least,), *_ = np.linalg.lstsq(matrix, values)

figure, (solutions, residuals) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
for kind, marker in (("gaussian", "o"), ("hadamard", "x"), ("countsketch", "+")):
    percents = []
    for rows in sizes:
        found = [theory.sketched_least_squares(matrix, values, rows, kind=kind, seed=s) for s in range(1, 9)]
        percents.append(100 * np.mean([np.sum((matrix @ x - values) ** 2) / least - 1 for x in found]))
    print(f"{kind}: with {rows} rows the squared residual is {percents[-1]:.1f}% above the exact solution's")
    solutions.plot(exact, found[0], marker)
    residuals.plot(sizes, percents, marker, label=kind)
solutions.axline((0, 0), slope=1, color="k", linewidth=1)
solutions.set(title=f"Coefficients from {sizes[-1]} rows", xlabel="Exact", ylabel="Sketched")
every = np.arange(45, 410)
residuals.plot(every, 100 * unknowns / (every - unknowns - 1), "k", linewidth=1, label="d / (rows − d − 1)")
residuals.set(title="Squared residual", xlabel="Rows of the sketch", ylabel="Above the exact solution's (%)")
residuals.legend()
figure.savefig("sketched_regression.png")
