"""A modulator is any class with show() and park(). Put your vendor's calls in place of these."""

import numpy as np
import pretend_bench as sdk


class VendorDmd:
    def __init__(self, binning: int) -> None:  # the arguments are the config's [device.options]
        self.binning = binning

    def __enter__(self) -> None:  # optional, as is __exit__
        self.handle = sdk.connect()

    def __exit__(self, *exception: object) -> None:
        self.handle.disconnect()

    def show(self, mirrors: np.ndarray) -> None:  # boolean (y, x); return only once it is on the mirrors
        self.handle.display(np.kron(mirrors, np.full((self.binning, self.binning), 255, np.uint8)))

    def park(self) -> None:
        self.handle.halt()
