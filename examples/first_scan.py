"""Acquire a simulated camera scan into a file, reconstruct it, and save the image."""

import sparsescan

config = {
    "device": {"kind": "simulated-camera", "scene": "camera"},
    "sampling": {"kind": "hadamard", "order": "cake-cutting", "shape": [64, 64], "ratio": 0.25},
}
scan = sparsescan.acquire(config, "first_scan.h5", force=True)
image = sparsescan.reconstruct(scan).image
sparsescan.save_image("first_scan.png", image)
print(f"first_scan.png: {image.size} pixels from {scan.record.measured} measurements")
