"""The `[device]` tables of instruments on a serial line: their keys, and the drivers that they build."""

from devices.arrays import Shape
from devices.protocols import Camera
from devices.serial.keys import MODULATORS, PairedCameraKeys, SerialCameraKeys


class SerialCameraTable(SerialCameraKeys):
    """A board that speaks the framed protocol of docs/protocol.md."""

    def build(self, shape: Shape, seed: int) -> Camera:
        from devices.serial.camera import SerialCamera

        return SerialCamera(self, shape)


class PairedCameraTable(PairedCameraKeys):
    """A detector that prints numbers, paired with a screen or with a modulator class of the user's."""

    def build(self, shape: Shape, seed: int) -> Camera:
        from devices.camera.paired import PairedCamera, load_modulator
        from devices.serial.lines import LineDetector

        modulator = load_modulator(MODULATORS.get(self.modulator, self.modulator), self.options)
        return PairedCamera(modulator, LineDetector(self), self.wait_s)
