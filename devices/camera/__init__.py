"""The simulated single-pixel camera, and the pairing of any modulator with any detector."""
