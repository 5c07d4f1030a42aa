"""A quarter of k-space, twice. Regular lines make copies that ℓ1 cannot part; random ones make noise."""

import matplotlib.pyplot as plt
import numpy as np
from skimage import data, transform

from sparsescan import FourierOperator, Settings, recover, score, theory

phantom = transform.resize(data.shepp_logan_phantom(), (128, 128), order=0, anti_aliasing=False)
ky = np.arange(-64, 64)
density = 1 / (1 + abs(ky) / 4) ** 2
random_lines = np.random.default_rng(0).choice(ky, 32, replace=False, p=density / density.sum())
lines = {"Regular": ky % 4 == 0, "Random": np.isin(ky, random_lines)}

exact_fit = Settings(noise=0, iterations=300)

figure, rows = plt.subplots(2, 4, figsize=(11, 6), layout="constrained")
for axes, (name, kept) in zip(rows, lines.items(), strict=True):
    mask = np.tile(kept[:, None], (1, 128))
    operator = FourierOperator(mask)
    kspace = operator.forward(phantom.astype(operator.dtype))
    linear, l1 = abs(operator.adjoint(kspace)), abs(recover(operator, kspace, exact_fit).image)
    print(f"{name} lines: zero-filled {score(linear, phantom)}; ℓ1 {score(l1, phantom)}")
    axes[1].plot(ky, theory.point_spread(operator)[:, 64])
    axes[1].set(title="Point spread", xlabel="y (pixels)")
    panels = {
        f"{name} lines": mask,
        f"Zero-filled\n{score(linear, phantom)}": linear,
        f"ℓ1\n{score(l1, phantom)}": l1,
    }
    for axis, (title, image) in zip(axes[[0, 2, 3]], panels.items(), strict=True):
        axis.imshow(image, cmap="gray", vmin=0, vmax=1)
        axis.set_title(title)
        axis.set_axis_off()
figure.savefig("regular_against_random.png")
