"""Many images fit too few measurements. That of least ℓ2 norm is noisy; that of least ℓ1 is the phantom."""

import matplotlib.pyplot as plt
import numpy as np
from skimage import data, transform

from sparsescan import HadamardOperator, Settings, recover, score, theory

phantom = transform.resize(data.shepp_logan_phantom(), (128, 128), order=0, anti_aliasing=False)
terms = int(np.argmax(theory.best_terms_psnr(phantom, "haar") > 100))
needed = theory.measurements_needed(terms, phantom.size)
count = needed + 500
print(f"{terms} Haar terms in {phantom.size} pixels need about {needed} measurements; taking {count}")

# Random Hadamard rows over shuffled pixels. The first row, which measures the mean, is always taken.
rng = np.random.default_rng(0)
rows = np.r_[0, 1 + rng.permutation(phantom.size - 1)[: count - 1]]
operator = HadamardOperator(phantom.shape, rows, rng.permutation(phantom.size))
values = operator.forward(phantom)
least_l2 = operator.adjoint(values)  # because the rows are orthonormal
least_l1 = recover(operator, values, Settings(prior="basis", wavelet="haar", noise=0)).image

figure, axes = plt.subplots(1, 3, figsize=(10, 3.8), layout="constrained")
titles = [f"Least ℓ2: {score(least_l2, phantom)}", f"Least ℓ1: {score(least_l1, phantom)}"]
print(*titles, sep="\n")
for axis, title, image in zip(axes, ["Phantom", *titles], [phantom, least_l2, least_l1], strict=True):
    axis.imshow(image, cmap="gray", vmin=0, vmax=1)
    axis.set_title(title, fontsize=10)
    axis.set_axis_off()
figure.savefig("least_l2_against_l1.png")
