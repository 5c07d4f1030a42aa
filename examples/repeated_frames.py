"""Repeat a scan in dim light, and average the frames to lower the noise."""

import numpy as np

import sparsescan

changes = {"frames": 8, "device.photons": 1e5, "sampling.shape": [32, 32], "sampling.ratio": 1}
scan = sparsescan.acquire(sparsescan.load_config("camera", changes))
frames, truth = sparsescan.reconstruct(scan, sparsescan.Settings(prior="none")).image, scan.record.truth
for count in (1, 2, 4, 8):
    error = np.linalg.norm(frames[:count].mean(axis=0) - truth) / np.linalg.norm(truth)
    print(f"mean of {count}: error {error:.1%}")
