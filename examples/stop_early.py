"""Reconstruct after every block, and stop measuring once the image no longer changes much."""

import numpy as np

import sparsescan

images = []


def has_settled(block: sparsescan.Block) -> bool:
    images.append(sparsescan.reconstruct(block.scan()).image)
    if len(images) < 2:
        return False
    change = np.linalg.norm(images[-1] - images[-2]) / np.linalg.norm(images[-1])
    print(f"{block.measured:4} measurements: the image changed by {change:.1%}")
    return change < 0.03


config = sparsescan.load_config("camera", {"sampling.shape": [64, 64], "sampling.ratio": 1, "block": 512})
record = sparsescan.acquire(config, on_block=has_settled).record
print(f"stopped after {record.measured} of {record.planned} measurements")
