"""Sweep the sampling ratio. Run it again after an interruption, and it goes on where it stopped."""

import numpy as np

import sparsescan

print("ratio  scan time  error")
for ratio in (0.05, 0.1, 0.2, 0.4):
    config = sparsescan.load_config("camera", {"sampling.shape": [64, 64], "sampling.ratio": ratio})
    scan = sparsescan.acquire(config, f"sweep/ratio-{ratio}.h5", resume=True)
    image, truth = sparsescan.reconstruct(scan).image, scan.record.truth
    error = np.linalg.norm(image - truth) / np.linalg.norm(truth)
    print(f"{ratio:5.0%}  {scan.record.instrument_time_s:7.3f} s  {error:5.1%}")
