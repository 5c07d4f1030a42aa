"""Follow the planner's recommendation with seeds that it never tried. The target is within 1 dB."""

import sparsescan

SEEDS = range(100, 105)
CASES = (
    ("camera", {}, 24),
    ("camera", {}, 30),
    ("camera", {"device.scene": "coins", "device.snr_db": 20}, 26),
    ("camera", {"device.scene": "phantom", "device.ideal": True}, 40),
    ("mri", {}, 40),
    ("mri", {"device.scene": "astronaut", "device.coils": 1}, 28),
)


def main() -> None:
    print("| Preset | Changes | Target (dB) | Recommended | Ratio | Five other seeds (dB) | Largest miss |")
    print("|---" * 7 + "|")
    for preset, changes, target_db in CASES:
        config = sparsescan.load_config(preset, changes)
        best = sparsescan.plan(config, target_db).summary()["recommendation"]
        found = []
        for seed in SEEDS:
            scan = sparsescan.acquire(sparsescan.load_config(config, best["overrides"] | {"seed": seed}))
            found.append(sparsescan.score(sparsescan.reconstruct(scan).image, scan.record.truth).psnr_db)
        label = ", ".join(f"{key.partition('.')[2]} {value}" for key, value in changes.items())
        cells = (preset, label, target_db, best.get("order", best["kind"]), best["ratio"])
        span, miss = f"{min(found):.1f} to {max(found):.1f}", max(abs(db - target_db) for db in found)
        print(f"| {' | '.join(map(str, cells))} | {span} | {miss:.2f} |", flush=True)


if __name__ == "__main__":
    main()
