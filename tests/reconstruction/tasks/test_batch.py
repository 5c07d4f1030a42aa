import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from devices.errors import InputError
from reconstruction.tasks import batch
from reconstruction.tasks.batch import distinct, output_names

AWKWARD = [
    f"{folder}{stem}.{end}"
    for folder in ("", "a/", "b/", "a/b/")
    for stem in ("a", "b", "a-b")
    for end in "ab"
]


def record(path, seed):
    """Write the k-space of a random image, and return the image."""
    image = np.random.default_rng(seed).random((8, 8)) + 1
    path.parent.mkdir(exist_ok=True)
    np.save(path, np.fft.fftshift(np.fft.fft2(np.fft.ifftshift(image), norm="ortho")))
    return image


class InThisProcess:
    def call(self, function, *arguments, wanted):
        return function(*arguments, lambda news: False)

    def close(self):
        pass


@pytest.fixture
def run(cli, monkeypatch, tmp_path):
    """Each file's status. It starts no processes, which would take seconds each time."""
    monkeypatch.setattr(batch, "Workers", InThisProcess)
    monkeypatch.chdir(tmp_path)

    def run(*arguments, output="out"):
        outcome = cli("reconstruct", "-o", output, "--json", "--prior", "none", *arguments)
        statuses = [file["status"] for file in json.loads(outcome.out)["files"]]
        assert outcome.status == (2 if "failed" in statuses else 0)
        return statuses

    return run


def test_a_batch_goes_on_past_bad_files_and_sums_up(cli, tmp_path):
    paths = [tmp_path / f"{name}.npy" for name in ("a", "bad\x1b[31m", "b", "missing", "c")]
    images = {path.name: record(path, seed) for seed, path in enumerate(paths[::2])}
    paths[1].write_bytes(paths[0].read_bytes()[:200])
    command = ("reconstruct", *paths, "-o", tmp_path / "out", "--prior", "none", "--workers", 2)
    first = cli(*command)
    assert first.status == 2
    assert first.out.splitlines()[0] == "3 done, 0 skipped, 2 failed"
    assert first.out.splitlines()[2] == f"failed: {paths[3]}"
    assert first.err.count("error:") == 2
    assert "\x1b" not in first.out + first.err
    assert {path.name for path in (tmp_path / "out").glob("*.npy")} == images.keys()
    for name, image in images.items():
        np.testing.assert_allclose(np.load(tmp_path / "out" / name), image, rtol=1e-4)


def test_only_what_has_changed_is_made_again(run):
    for seed, name in enumerate(files := ("a.npy", "b.npy", "c.npy")):
        record(Path(name), seed)
    assert run(*files) == ["done"] * 3
    Path("a.npy").touch()
    changed = record(Path("b.npy"), 9)
    Path("out/c.npy").unlink()
    assert run(*files) == ["skipped", "done", "done"]
    np.testing.assert_allclose(np.load("out/b.npy"), changed, rtol=1e-4)
    assert run(*files) == ["skipped"] * 3
    assert run("a.npy", "--force") == ["done"]
    for flags in (["--iterations", 7], ["--axes", "x,y"], ["--format", "cfl"]):
        assert run("a.npy", *flags) + run("a.npy", *flags) == ["done", "skipped"]
    shutil.copytree("out", "moved")
    assert run("b.npy", output="moved") == ["skipped"]


def test_a_changed_mask_counts_as_a_changed_input(run):
    record(Path("a.npy"), 0)
    for mask in (np.ones((8, 8), bool), ~np.eye(8, k=1, dtype=bool)):
        np.save("mask.npy", mask)
        assert run("a.npy", "--mask", "mask.npy") + run("a.npy", "--mask", "mask.npy") == ["done", "skipped"]


def test_a_batch_replaces_only_its_own_unedited_images(run):
    for seed, name in enumerate(("edited.npy", "foreign.npy", "scan.npy", "other/scan.npy")):
        record(Path(name), seed)
    run("edited.npy", "scan.npy")
    for name in ("edited", "foreign"):
        Path(f"out/{name}.npy").write_text("mine")
    before = {path: path.read_bytes() for path in Path().rglob("*.npy")}
    assert run("edited.npy", "foreign.npy", "other/scan.npy") == ["failed"] * 3
    assert run("scan.npy", "--force", output=".") == ["failed"]
    assert before == {path: path.read_bytes() for path in Path().rglob("*.npy")}
    assert run("edited.npy", "foreign.npy", "--force") == ["done"] * 2


def test_an_image_whose_receipt_was_never_finished_is_made_again(run, cli, monkeypatch):
    record(Path("a.npy"), 0)
    with monkeypatch.context() as patch:
        patch.setattr(batch.Receipt, "finish", lambda *_: 1 / 0)
        assert cli("reconstruct", "a.npy", "-o", "out", "--prior", "none").status == 1
    assert Path("out/a.npy").exists()
    assert run("a.npy") == ["done"]


def test_names_are_stems_unless_they_collide():
    paths = ["x.h5", "mon/scan.h5", "tue/Scan.h5", "k.mat", "k.npy", "b.cfl", "b.hdr", "./x.h5"]
    assert output_names(distinct(list(map(Path, paths)))) == [
        "x",
        "mon-scan",
        "tue-Scan",
        "k-mat",
        "k-npy",
        "b",
    ]


@given(st.lists(st.sampled_from(AWKWARD), min_size=2, unique=True))
def test_no_two_files_share_an_output(paths):
    try:
        names = output_names(list(map(Path, paths)))
    except InputError:
        return
    assert len({name.casefold() for name in names}) == len(paths)
