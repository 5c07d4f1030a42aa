"""Writes and reads one file of each format, with whatever versions of the libraries are installed."""

import numpy as np
import openpyxl

import sparsescan

small = {"sampling.shape": [32, 32]}
cases = {
    "mri": (".h5", ".mrd", ".cfl", ".mat", ".npz", ".npy"),
    "mri-radial": (".mrd", ".cfl"),
    "camera": (".h5", ".npz", ".mat", ".csv", ".xlsx"),
}
for preset, endings in cases.items():
    config = sparsescan.load_config(preset, small)
    scan = sparsescan.acquire(config)
    result = sparsescan.reconstruct(scan)
    for ending in endings:
        if ending == ".xlsx":
            book = openpyxl.Workbook()
            for row in scan.readings[0].tolist():
                book.active.append(row)
            book.save(preset + ending)
        else:
            sparsescan.write_scan(preset + ending, scan)
        options = {"plan": config} if ending in (".csv", ".xlsx") else {}
        image = sparsescan.reconstruct(sparsescan.open_scan(preset + ending, options)).image
        assert np.corrcoef(image.ravel(), result.image.ravel())[0, 1] > 0.95, preset + ending
for ending in (".png", ".tif", ".npy", ".h5", ".nii.gz", ".mat", ".cfl", ".mrd"):
    result.save("image" + ending)
print("each format was written and read")
