import io
import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image
from scipy.linalg import hadamard

from acquisition.config import load_config
from acquisition.pattern_images import _ENCODERS, Placement
from acquisition.session import acquire
from devices.errors import InputError
from sparsescan.testing import Emulator

SMALL = ["--width", "21", "--height", "14"]


@pytest.fixture
def config(tmp_path):
    path = tmp_path / "camera.toml"
    path.write_text(
        '[device]\nkind = "simulated-camera"\n'
        '[sampling]\nkind = "hadamard"\norder = "natural"\nshape = [2, 4]\nratio = 1\n'
    )
    return path


@pytest.fixture
def export(cli, config, tmp_path):
    return lambda *flags: cli("patterns", config, "-o", tmp_path / "dmd", *flags)


@pytest.mark.parametrize("suffix", ["png", "bmp"])
def test_the_images_are_the_hadamard_rows_and_their_complements_in_order(export, tmp_path, suffix):
    assert export(*SMALL, "--format", suffix).status == 0
    files = sorted((tmp_path / "dmd").glob(f"*.{suffix}"))
    rows = hadamard(8).reshape(8, 2, 4) > 0
    masks = [np.zeros((2, 4), bool)] * 4 + [mask for row in rows for mask in (row, ~row)]
    for file, mask in zip(files, masks, strict=True):
        with Image.open(file) as image:
            assert (image.mode, image.format) == ("1", suffix.upper())
            np.testing.assert_array_equal(image, np.pad(np.kron(mask, np.ones((5, 5))), ((2, 2), (0, 1))))
    manifest = json.loads((tmp_path / "dmd" / "manifest.json").read_text())
    assert [manifest[key] for key in ("mirrors", "binning", "offset", "count")] == [[14, 21], 5, [2, 0], 20]
    assert [entry["file"] for entry in manifest["exposures"]] == [file.name for file in files]
    labels = [(entry["role"], entry["pattern"]) for entry in manifest["exposures"][3:7]]
    assert labels == [("dark", None), ("pattern", 0), ("complement", 0), ("pattern", 1)]


@given(
    st.data(), st.integers(1, 9), st.integers(1, 9), st.integers(1, 4), st.integers(0, 9), st.integers(0, 9)
)
def test_a_mask_lands_whole_in_the_middle(data, rows, columns, binning, spare_y, spare_x):
    mask = np.random.default_rng(data.draw(st.integers(0, 99))).random((rows, columns)) < 0.5
    placement = Placement.fit(mask.shape, (rows * binning + spare_y, columns * binning + spare_x), binning)
    border = [(spare // 2, spare - spare // 2) for spare in (spare_y, spare_x)]
    for encode in _ENCODERS.values():
        with Image.open(io.BytesIO(encode(placement.place(mask), placement.mirrors[1]))) as image:
            np.testing.assert_array_equal(image, np.pad(np.kron(mask, np.ones((binning,) * 2)), border))


@pytest.mark.parametrize(
    ("flags", "size"), [([], (1024, 768)), (["--set", "device.mirrors=[30,50]"], (50, 30))]
)
def test_the_size_comes_from_the_config(export, tmp_path, flags, size):
    export(*flags)
    with Image.open(tmp_path / "dmd" / "exposure-00004.png") as image:
        assert image.size == size


def test_force_replaces_a_whole_export_and_nothing_else(export, tmp_path):
    export(*SMALL, "--format", "bmp")
    (tmp_path / "dmd" / "photo.png").write_text("keep")
    refused = export(*SMALL)
    assert (refused.status, "--force" in refused.err) == (2, True)
    assert export(*SMALL, "--force", "--set", "sampling.ratio=0.125").status == 0
    names = sorted(path.name for path in (tmp_path / "dmd").iterdir())
    assert names == [*(f"exposure-0000{n}.png" for n in range(6)), "manifest.json", "photo.png"]


def test_a_full_disk_leaves_the_earlier_export(export, tmp_path, monkeypatch):
    def full(*arguments):
        raise OSError(28, "No space left on device")

    export(*SMALL)
    before = {path: path.read_bytes() for path in (tmp_path / "dmd").iterdir()}
    monkeypatch.setattr(Path, "write_bytes", full)
    outcome = export("--force")
    assert (outcome.status, "free space" in outcome.err) == (1, True)
    assert {path: path.read_bytes() for path in (tmp_path / "dmd").iterdir()} == before


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--width", "3", "--height", "9"], "need 4 mirrors across"),
        (["--binning", "500"], "--binning"),
        (["--width", "1920"], "both"),
        (["--binning", "0"], "out of range"),
    ],
)
def test_bad_sizes_write_nothing(export, tmp_path, flags, words):
    outcome = export(*flags)
    assert (outcome.status, outcome.err.count("\n"), words in outcome.err) == (2, 1, True)
    assert not (tmp_path / "dmd").exists()


def test_an_mri_config_and_an_output_that_is_a_file(cli, config, tmp_path):
    assert "k-space" in cli("patterns", "mri", "-o", tmp_path / "dmd").err
    assert "is a file" in cli("patterns", config, "-o", config, "--force").err


def test_the_driver_steps_only_through_the_patterns_that_were_exported(export, config, tmp_path):
    export(*SMALL)
    manifest = tmp_path / "dmd" / "manifest.json"
    text = manifest.read_text()
    with Emulator(config) as emulator:
        preloaded = load_config(emulator.config, {"device.preloaded": tmp_path / "dmd"})
        for encoding in ("utf-8", "utf-8-sig", "utf-16"):
            manifest.write_text(text, encoding=encoding)
            scan = acquire(preloaded)
            assert scan.record.identity["mode"] == "trigger"
            np.testing.assert_array_equal(scan.readings, acquire(config).readings)
        for change, words in [
            ({"sampling.order": "sequency"}, "is not the one in"),
            ({"sampling.shape": [4, 2]}, "is for sampling.shape"),
            ({"device.preloaded": tmp_path}, "cannot read"),
        ]:
            with pytest.raises(InputError, match=words):
                acquire(load_config(preloaded, change))
        for damaged in (text[:-9], "[]", text.replace('"count": 20', '"count": 21')):
            manifest.write_text(damaged)
            with pytest.raises(InputError, match="damaged"):
                acquire(preloaded)
