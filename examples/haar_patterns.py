"""Turn a table of Haar wavelet measurements into logs that `sparsescan reconstruct` reads.

    python haar_patterns.py [jaszczak_haar.mat]

A log with patterns of your own is an .npz file with `patterns` (count, y, x) and `values` (count). The
Jaszczak recording holds only the values, so this builds the patterns. With no file it measures a disc.
"""

import sys

import numpy as np
import scipy.io

SIDE, COARSEST = 64, 8


def haar_patterns() -> np.ndarray:
    """(row, column, y, x): the pattern of each coefficient, in Mallat's layout with the coarse band first.

    A coefficient's pattern is the inverse transform of a table that is 1 there and 0 elsewhere.
    """
    tables = np.eye(SIDE * SIDE, dtype=np.float32).reshape(-1, SIDE, SIDE)
    a, n = tables[:, :COARSEST, :COARSEST], COARSEST
    while n < SIDE:
        b, c, d = tables[:, :n, n : 2 * n], tables[:, n : 2 * n, :n], tables[:, n : 2 * n, n : 2 * n]
        # Each coarse pixel and its three details become a 2×2 cell, with the recording's signs.
        cells = np.array([[a - b - c + d, a + b - c - d], [a - b + c - d, a + b + c + d]]) / 2
        n *= 2
        a = cells.transpose(2, 3, 0, 4, 1).reshape(-1, n, n)
    return a.reshape(SIDE, SIDE, SIDE, SIDE)


patterns = haar_patterns()
if len(sys.argv) > 1:
    measured = scipy.io.loadmat(sys.argv[1])["W"]
else:
    disc = np.hypot(*(np.indices((SIDE, SIDE)) - SIDE / 2)) < SIDE / 3
    measured = np.tensordot(patterns, disc, 2)

for name, side in (("haar-all.npz", SIDE), ("haar-quarter.npz", SIDE // 2)):
    shown = patterns[:side, :side].reshape(-1, SIDE, SIDE)
    np.savez(name, patterns=shown, values=measured[:side, :side].ravel())
    print(f"{name}: {len(shown)} patterns")
