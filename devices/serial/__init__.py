"""Serial instruments: framing, drivers, and an emulator with link faults."""
