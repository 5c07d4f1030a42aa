"""A modulator is any class with show() and park(). Put your vendor's calls in place of these."""

import numpy as np
import pretend_bench as sdk


class VendorDmd:
    def __init__(self, binning):  # the arguments are the config's [device.options]
        self.binning = binning

    def __enter__(self):  # optional, as is __exit__
        self.handle = sdk.connect()

    def __exit__(self, *exception):
        self.handle.disconnect()

    def show(self, mirrors):  # boolean (y, x); return only once it is on the mirrors
        self.handle.display(np.kron(mirrors, np.full((self.binning, self.binning), 255, np.uint8)))

    def park(self):
        self.handle.halt()
