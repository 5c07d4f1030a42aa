from unittest.mock import patch

from acquisition.config import load_config
from acquisition.session import acquire
from reconstruction.settings import Settings
from reconstruction.tasks import follow
from reconstruction.tasks.task import Task

LATE_SPOKES = {"sampling.shape": [32, 32], "sampling.ratio": 0.9, "device.gradient_delays": [1.0, -0.5]}


def test_previews_keep_their_gradient_delays_until_the_spokes_double(tmp_path):
    path, previews = tmp_path / "scan.h5", []
    follower = follow.Follower(Task(path))
    config = load_config("mri-radial", LATE_SPOKES | {"block": 6})
    with patch.object(follow, "estimate_delays", wraps=follow.estimate_delays) as fits:
        acquire(config, path, on_block=lambda _: previews.append(follower.update()))
    assert len(previews) == 5
    assert [len(call.args[0].steps) for call in fits.call_args_list] == [6, 12, 24]
    assert sum("gradient delays" in note for note in previews[-1].result.notes) == 1
    uncorrected = follow.Follower(Task(path, Settings(keep_trajectory=True))).update()
    assert not any("gradient delays" in note for note in uncorrected.result.notes)
    assert follow.Follower(Task(path)).update().figures["psnr_db"] > uncorrected.figures["psnr_db"] + 3
    assert previews[-1].figures["psnr_db"] > uncorrected.figures["psnr_db"] + 3


def test_a_stream_of_late_spokes_is_previewed_as_frames(tmp_path):
    path = tmp_path / "scan.h5"
    acquire(load_config("mri-radial", LATE_SPOKES), path)
    preview = follow.Follower(Task(path, Settings(frame_length=14))).update()
    assert preview.result.image.shape == (2, 32, 32)
    assert any("gradient delays" in note for note in preview.result.notes)
