"""Five tones up to 480 Hz, from 80 samples in a second. Nyquist asks for 960: sinc interpolation fails."""

import matplotlib.pyplot as plt
import numpy as np

from sparsescan import MatrixOperator, Settings, recover

rng = np.random.default_rng(0)
time_s = np.arange(1024) / 1024
tones = {12: 1.0, 97: 0.7, 203: 0.5, 351: 0.8, 480: 0.4}  # Hz: amplitude
signal = sum(size * np.cos(2 * np.pi * hz * time_s + rng.uniform(0, 7)) for hz, size in tones.items())

# The unknown is the spectrum, and each sample is one row of the inverse Fourier transform.
moments = rng.choice(1024, 80, replace=False)
operator = MatrixOperator(np.fft.ifft(np.eye(1024))[moments], (1024,))
basis_pursuit = Settings(prior="basis", wavelet="identity", noise=0, phase=True)
from_l1 = np.fft.ifft(recover(operator, signal[moments].astype(complex), basis_pursuit).image).real

# Sinc interpolation needs regular samples: give it 128 of those, more than ℓ1 had.
from_sinc = np.sinc(128 * (time_s[:, None] - time_s[::8])) @ signal[::8]

figure, rows = plt.subplots(2, 2, figsize=(11, 5.5), layout="constrained", sharex="col", sharey="col")
cases = {"ℓ1, 80 random samples": (from_l1, moments), "Sinc, 128 regular samples": (from_sinc, np.s_[::8])}
for (wave, spectrum), (name, (found, taken)) in zip(rows, cases.items(), strict=True):
    title = f"{name}: error {np.linalg.norm(found - signal) / np.linalg.norm(signal):.2%}"
    print(title)
    wave.plot(time_s, signal, color="0.8", linewidth=3)
    wave.plot(time_s, found, time_s[taken], signal[taken], "k.", linewidth=1)
    wave.set(title=title, xlim=(0.4, 0.55), xlabel="Time (s)")
    spectrum.plot(list(tones), list(tones.values()), "o", color="0.6", label="True tones")
    spectrum.plot(abs(np.fft.rfft(found)) / 512, label="Recovered")
    spectrum.set(xlabel="Frequency (Hz)", ylabel="Amplitude")
spectrum.legend()
figure.savefig("below_nyquist.png")
