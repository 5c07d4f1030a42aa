"""The PSNR that hold-out validation estimates without the truth, against the true PSNR."""

import numpy as np

import sparsescan

RATIOS = (0.1, 0.2, 0.3, 0.5)
CASES = (
    ("camera-scrambled", "camera", {}),
    ("camera-scrambled", "phantom", {}),
    ("camera-scrambled", "phantom", {"device.blur_px": 0}),
    ("camera-scrambled", "coins", {"device.snr_db": 20}),
    ("camera-scrambled", "text", {"sampling.differential": False}),
    ("camera-random", "astronaut", {"sampling.shape": [64, 64]}),
    ("camera", "camera", {}),
    ("mri-poisson", "phantom", {}),
    ("mri-poisson", "camera", {"device.coils": 1}),
    ("mri", "phantom", {}),
    ("mri", "camera", {"device.coils": 1}),
    ("mri-radial", "phantom", {}),
    ("mri-spiral", "phantom", {}),
)


def main() -> None:
    print("True PSNR (estimate) in dB, by ratio. The last column correlates it with the held-out error.\n")
    print("| Preset | Scene |", *(f"{ratio} |" for ratio in RATIOS), "Correlation |")
    print("|---" * (len(RATIOS) + 3) + "|")
    for preset, scene, changes in CASES:
        cells, pairs = [], []
        for ratio in RATIOS:
            config = sparsescan.load_config(
                preset, {"device.scene": scene, "sampling.ratio": ratio} | changes
            )
            scan = sparsescan.acquire(config)
            true_db = sparsescan.score(sparsescan.reconstruct(scan).image, scan.record.truth).psnr_db
            found = sparsescan.validate(scan)
            estimate = "none" if found.estimated_psnr_db is None else f"{found.estimated_psnr_db:.1f}"
            cells.append(f"{true_db:.1f} ({estimate}) |")
            pairs.append((true_db, -np.log(found.error)))
        label = ", ".join([scene, *(f"{key.partition('.')[2]} {value}" for key, value in changes.items())])
        print(
            f"| {preset} | {label} |", *cells, f"{np.corrcoef(np.transpose(pairs))[0, 1]:.2f} |", flush=True
        )


if __name__ == "__main__":
    main()
