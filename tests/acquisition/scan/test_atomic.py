import os
import subprocess
import sys

import pytest

from acquisition.scan.atomic import atomic_output, check_output
from acquisition.scan.layout import Header
from acquisition.scan.lock import is_being_written
from acquisition.scan.store import FileStore
from acquisition.scan.write import write_scan
from acquisition.session import acquire
from devices.errors import InputError


def test_an_output_appears_whole_or_not_at_all(tmp_path):
    path = tmp_path / f"{'long' * 61}.nii.gz"

    def write(text, then):
        with atomic_output(path) as draft:
            assert draft.name.endswith(".nii.gz")
            draft.write_text(text)
            then()

    write("old", lambda: None)
    with pytest.raises(ZeroDivisionError):
        write("new", lambda: 1 / 0)
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_text() == "old"


@pytest.mark.skipif(sys.platform == "win32", reason="links and pipes")
def test_force_replaces_neither_an_input_by_another_name_nor_a_pipe(tmp_path):
    (source := tmp_path / "in").touch()
    (tmp_path / "soft").symlink_to(source)
    (tmp_path / "hard").hardlink_to(source)
    for name in ("in", "soft", "hard", f"../{tmp_path.name}/in"):
        with pytest.raises(InputError, match="also an input"):
            check_output(tmp_path / name, force=True, inputs=[source])
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(InputError, match="not a regular file"):
        check_output(tmp_path / "pipe", force=True)


def test_nothing_replaces_or_joins_a_running_scan(small_camera, tmp_path, assert_same_scan):
    path, whole = tmp_path / "scan.h5", acquire(small_camera)

    def replace_it():
        with atomic_output(path) as draft:
            draft.touch()

    def intrude(block):
        if block.first == 20:
            assert is_being_written(path)
            for attempt in (
                lambda: acquire(small_camera, path, force=True),
                lambda: acquire(small_camera, path, resume=True),
                lambda: write_scan(path, whole, force=True),
                replace_it,
            ):
                with pytest.raises(InputError, match="being written by another acquisition"):
                    attempt()
            command = [sys.executable, "-m", "sparsescan", "acquire", "camera", "-o", path, "--force"]
            other = subprocess.run(command, capture_output=True, text=True)
            assert (other.returncode, "being written" in other.stderr) == (2, True)

    assert_same_scan(acquire(small_camera, path, on_block=intrude), whole)
    assert not is_being_written(path)


def test_of_two_that_start_at_once_the_later_is_refused(small_camera, tmp_path):
    path, header = tmp_path / "scan.h5", Header(small_camera.plan(), 1, 1)
    with FileStore(path, resume=False, force=False) as slow:
        acquire(small_camera, path)
        before = path.read_bytes()
        with pytest.raises(InputError, match="another acquisition"):
            slow.begin(header)
    assert path.read_bytes() == before
