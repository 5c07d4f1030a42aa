import re

import numba
import numpy as np
import pytest
from PIL import Image

from sparsescan import demo, open_scan


@pytest.fixture(autouse=True)
def small_and_elsewhere(monkeypatch, tmp_path):
    monkeypatch.setattr(demo, "_SHAPE", (64, 64))
    monkeypatch.chdir(tmp_path)


def test_the_demo_writes_scans_images_and_a_figure_and_keeps_an_earlier_one(cli, tmp_path):
    (tmp_path / "sparsescan-demo").mkdir()
    done, folder = cli("demo"), tmp_path / "sparsescan-demo-2"
    assert done.status == 0
    assert not any((tmp_path / "sparsescan-demo").iterdir())
    for name, line in zip(("camera", "mri"), done.out.splitlines()[:2], strict=True):
        linear_db, l1_db = map(float, re.findall(r"PSNR ([\d.]+)", line))
        assert l1_db > linear_db + 5
        truth, image = open_scan(folder / f"{name}.h5").record.truth, Image.open(folder / f"{name}.png")
        assert np.corrcoef(np.ravel(image), truth.ravel())[0, 1] > 0.97
    assert np.asarray(Image.open(folder / "demo.png")).std() > 20


def test_only_force_replaces_a_file_and_compiling_is_announced_once(cli, tmp_path, monkeypatch):
    (tmp_path / "demo.png").write_text("mine")
    for folder, cause in ((".", "--force"), ("demo.png/inside", "is a file")):
        done = cli("demo", "-o", folder)
        assert (done.status, cause in done.err) == (2, True)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
    run = demo._run
    monkeypatch.setattr(demo, "_run", lambda *args: numba.njit(lambda: 1)() and run(*args))
    assert cli("demo", "-o", ".", "--force").err.count("compiling") == 1
    assert Image.open("demo.png").width > 1000
