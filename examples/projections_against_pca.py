"""Distances between image patches after projection. PCA suits the typical pair; random maps suit all."""

import matplotlib.pyplot as plt
import numpy as np
from skimage import data, util

from sparsescan import theory

points = util.view_as_blocks(data.camera() / 255, (32, 32)).reshape(256, 1024)
points -= points.mean(axis=0)
# PCA learns its axes from half of the patches; every method is judged on the other half.
components, points = np.linalg.svd(points[::2], full_matrices=False)[2], points[1::2]
dimensions = [8, 16, 32, 64, 128]


def factors(kind: str, rows: int, seed: int) -> np.ndarray:
    """By how much the median and the worst squared distance grow or shrink."""
    if kind == "PCA":
        projected = points @ components[:rows].T
    else:
        projected = theory.RandomProjection(kind, rows, 1024, seed=seed).forward(points.T).T
    ratios = 1 + theory.distortion(points, projected)
    return np.quantile(np.maximum(ratios, 1 / ratios), [0.5, 1])


figure, (typical, worst) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained", sharex=True)
for kind in ("PCA", "gaussian", "achlioptas", "countsketch"):
    found = np.array([np.mean([factors(kind, rows, seed) for seed in range(6)], 0) for rows in dimensions])
    typical.semilogx(dimensions, found[:, 0], "o-", label=kind)
    worst.loglog(dimensions, found[:, 1], "o-")
    print(f"{kind}, 128 dimensions: median ×{found[-1, 0]:.2f}, worst ×{found[-1, 1]:.2f}")
print(f"Johnson-Lindenstrauss asks for {theory.jl_dimension(len(points), 0.5)} dimensions to stay within 50%")
typical.set(title="Median pair", xlabel="Dimensions kept", ylabel="Factor of error in the squared distance")
worst.set(title="Worst pair", xlabel="Dimensions kept", xticks=dimensions, xticklabels=dimensions)
typical.legend()
figure.savefig("projections_against_pca.png")
