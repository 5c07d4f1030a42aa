"""Where basis pursuit succeeds half the time, against the Donoho-Tanner curve. The target is within 0.05."""

from sparsescan import theory

RATIOS = (0.15, 0.3, 0.5, 0.7)
CASES = (("gaussian", "real"), ("gaussian", "nonnegative"), ("hadamard", "real"), ("fourier", "complex"))


def main() -> None:
    print("Measured s/m (theory), 256 unknowns\n")
    print("| Sampling | Signal |", *(f"m/n = {ratio} |" for ratio in RATIOS), "Largest gap |")
    print("|---" * (len(RATIOS) + 3) + "|")
    for ensemble, signal in CASES:
        pairs = [
            (
                theory.measure_transition(ensemble, ratio, nonnegative=signal == "nonnegative"),
                theory.phase_transition(ratio, signal),
            )
            for ratio in RATIOS
        ]
        gap = max(abs(measured - expected) for measured, expected in pairs)
        print(f"| {ensemble} | {signal} |", *(f"{m:.3f} ({e:.3f}) |" for m, e in pairs), f"{gap:.3f} |")


if __name__ == "__main__":
    main()
