import pytest

from sparsescan import InputError, acquire, load_config, open_scan, reconstruct, score, stop_at_psnr


def config(preset, side, **keys):
    return load_config(preset, {"sampling.shape": [side, side], "sampling.ratio": 1, "block": 128} | keys)


@pytest.mark.parametrize(
    ("preset", "side", "target_db"), [("camera-scrambled", 64, 26), ("mri-poisson", 128, 39)]
)
def test_a_session_stops_near_the_target(preset, side, target_db, tmp_path):
    estimates = []
    hook = stop_at_psnr(target_db, on_check=lambda _, found: estimates.append(found.estimated_psnr_db))
    acquire(config(preset, side, block=256, **{"sampling.ratio": 0.5}), tmp_path / "scan.h5", on_block=hook)
    scan = open_scan(tmp_path / "scan.h5")
    assert scan.record.measured < scan.record.planned * 0.6
    assert estimates[0] < target_db <= min(estimates[-2:])
    assert target_db - 1 < score(reconstruct(scan).image, scan.record.truth).psnr_db < target_db + 4


def test_ordered_patterns_run_to_the_end_with_one_warning():
    with pytest.warns(UserWarning, match="scrambled-hadamard") as caught:
        scan = acquire(config("camera", 16, block=64), on_block=stop_at_psnr(5))
    assert scan.record.complete
    assert len(caught) == 1


def test_later_frames_are_not_dropped_and_a_target_is_checked():
    with pytest.raises(InputError, match="later frames"):
        acquire(config("camera-scrambled", 16, frames=2), on_block=stop_at_psnr(20))
    with pytest.raises(InputError, match="above 0"):
        stop_at_psnr(float("nan"))
