"""The library, as a notebook or a user's program meets it."""

import io
import pickle
import subprocess
import sys
import threading
from dataclasses import replace
from graphlib import TopologicalSorter

import grimp
import numpy as np
import pytest
from PIL import Image
from threadpoolctl import threadpool_info, threadpool_limits

import sparsescan
from reconstruction.operators import fftw
from sparsescan import InputError, ReadOptions, Settings, open_scan, reconstruct
from tests.acquisition.formats.samples import close, coil_images, kspace, picture, radial, read_cfl, sampled

K = kspace(3, (24, 32))
MASKS = np.random.default_rng(0).random((40, 4, 6)) < 0.5
CASES = {
    "mask": (K, np.arange(24) % 3 > 0),
    "trajectory": (sampled(coil_images(2, 32, 32), radial()), radial() @ [1j, 1]),
    "patterns": (np.tensordot(MASKS, picture(4, 6) + 1, 2), MASKS),
}


@pytest.mark.parametrize("flag", CASES)
def test_arrays_read_as_if_they_had_been_saved(tmp_path, flag):
    data, companion = (array.copy() for array in CASES[flag])
    np.save(tmp_path / "data.npy", data)
    np.save(tmp_path / "other.npy", companion)
    saved = open_scan(tmp_path / "data.npy", ReadOptions(**{flag: tmp_path / "other.npy"}))
    scans = [
        open_scan(source, pickle.loads(pickle.dumps(ReadOptions(**{flag: companion}))))
        for source in (data, data.tolist(), tmp_path / "data.npy")
    ]
    data[...], companion[...] = 0, 0
    for scan in scans:
        close(reconstruct(scan, {"prior": "none"}).image, reconstruct(saved, {"prior": "none"}).image)
        assert scan.record.notes == saved.record.notes


def test_a_dict_of_arrays_is_an_npz():
    assert open_scan({"values": CASES["patterns"][0], "patterns": MASKS}).shape == (4, 6)


def test_options_take_the_commands_spellings():
    typed = ReadOptions(shape="64X48", order="Zigzag", frames="2", columns=[3, "on"], axes=("y", "x"))
    assert typed == ReadOptions(shape=(64, 48), order="zigzag", frames=2, columns="3,on", axes="y,x")
    assert replace(typed, shape=np.int64(8)).shape == (8, 8)
    assert Settings(prior="TV", weight="0.01", maps=np.int64(2)) == Settings(prior="tv", weight=0.01, maps=2)
    assert reconstruct(open_scan(K, {"--shape": "16x20"}), {"virtual-coils": 2}).image.shape == (16, 20)


@pytest.mark.parametrize(
    "call",
    [
        lambda: open_scan(None),
        lambda: open_scan(["a", "b"]),
        lambda: open_scan(np.zeros((0, 4), complex)),
        lambda: open_scan(K, "coil,y,x"),
        lambda: open_scan(K, {"shap": 3}),
        lambda: ReadOptions(shape=(2.5, 3)),
        lambda: ReadOptions(shape=(2, 3, 4)),
        lambda: ReadOptions(frames=[2]),
        lambda: ReadOptions(plan="camera.toml"),
        lambda: ReadOptions(centred="perhaps"),
        lambda: Settings(weight="much"),
        lambda: Settings(iterations=2.5),
        lambda: Settings(prior=3),
        lambda: reconstruct(K),
        lambda: reconstruct(open_scan(K), "tv"),
        lambda: reconstruct(open_scan(K), threads="all"),
        lambda: reconstruct(open_scan(K), start="image.npy"),
        lambda: sparsescan.recover(np.eye(3), np.ones(3)),
        lambda: sparsescan.write_scan("x.h5", K),
        lambda: sparsescan.save_image(K, "x.png"),
        lambda: sparsescan.load_config(3),
        lambda: sparsescan.describe("x.h5"),
        lambda: sparsescan.command("reconstruct", "--no-such-flag"),
    ],
)
def test_a_wrong_type_is_an_input_error(call):
    with pytest.raises(InputError):
        call()


def test_python_converts_as_the_command_does(tmp_path):
    assert [file.name for file in sparsescan.write_scan(tmp_path / "x.cfl", open_scan(K)).files] == [
        "x.cfl",
        "x.hdr",
    ]
    close(read_cfl(tmp_path / "x.cfl"), np.moveaxis(K, 0, -1))
    sparsescan.convert(tmp_path / "x.cfl", tmp_path / "x.npy")
    close(np.load(tmp_path / "x.npy"), K)
    for name, message in (("x.npy", "exists"), ("x.png", "would be an image")):
        with pytest.raises(InputError, match=message):
            sparsescan.write_scan(tmp_path / name, open_scan(K))
    sparsescan.write_scan(tmp_path / "no ending", open_scan(K))
    assert sparsescan.describe(open_scan(tmp_path / "no ending"))["format"] == "sparsescan"
    sparsescan.command("init", "camera", "-o", tmp_path / "c.toml")
    assert sparsescan.load_config(tmp_path / "c.toml").sampling.shape == (128, 128)


def test_a_notebook_shows_a_line_and_a_picture():
    scan = open_scan(K)
    result = reconstruct(scan)
    assert repr(scan) == "<MriScan 24×32, 3 coils, 768 of 768 measurements>"
    assert repr(result).startswith("<Result 24×32, prior wavelet, ")
    shown = np.asarray(Image.open(io.BytesIO(result._repr_png_())))
    close(shown[::12, ::12] / 255, result.image / result.image.max(), 0.01)
    assert result._repr_html_() is None
    assert "&lt;b&gt;" in replace(result, warnings=("<b>",))._repr_html_()
    with pytest.raises(InputError, match="one side only"):
        reconstruct(open_scan(K * (np.arange(32) >= 16), {"centred": True}), strict=True)


def test_a_type_checker_sees_the_real_types(tmp_path, pytestconfig):
    (tmp_path / "program.py").write_text(
        "import numpy, sparsescan\n"
        "options = sparsescan.ReadOptions(shape='8x8', mask=numpy.ones(8))\n"
        "result = sparsescan.reconstruct(sparsescan.open_scan(numpy.ones(8), options))\n"
        "seconds: str = result.seconds\n"
        "sparsescan.reconstrct\n"
    )
    words = [sys.executable, "-m", "mypy", tmp_path / "program.py"]
    lines = subprocess.run(
        words, cwd=pytestconfig.rootpath, capture_output=True, text=True
    ).stdout.splitlines()
    assert [line.split(":")[1] for line in lines if "error:" in line] == ["4", "5"]


def test_each_public_name_is_declared_once_for_each_reader():
    assert sparsescan.__all__ == sorted(name for names in sparsescan._MODULES.values() for name in names)


def test_no_modules_import_each_other():
    graph = grimp.build_graph("sparsescan", "reconstruction", "acquisition", "devices", cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    assert len(list(TopologicalSorter(imports).static_order())) == len(imports)  # a circle raises


def test_recover_holds_blas_to_one_thread():
    matrix, seen = np.random.default_rng(0).normal(size=(40, 64)), set()

    def look(_):
        seen.update(pool["num_threads"] for pool in threadpool_info() if "numpy" in pool["filepath"])
        return True

    with threadpool_limits(2, "blas"):
        sparsescan.recover(sparsescan.MatrixOperator(matrix, (8, 8)), matrix[:, 0], progress=look)
    assert seen == {1}


def test_fftws_wisdom_is_left_alone_while_another_thread_may_plan(monkeypatch):
    import pyfftw

    for name in ("import_wisdom", "export_wisdom", "forget_wisdom"):
        monkeypatch.setattr(fftw.pyfftw, name, lambda *_: pytest.fail("the wisdom was touched"))
    fftw._wisdom_file.cache_clear()
    planner = threading.Thread(target=lambda: (pyfftw.builders.fft(np.ones(96, "c8")), done.wait()))
    done = threading.Event()
    planner.start()
    try:
        for shape in ((8, 8), (1024, 16)):
            plan = fftw.Plan(shape, (-1,))
            plan.buffer[...] = 1
            plan.forward()
            assert plan.buffer[0, 0] == shape[1]
    finally:
        done.set()
        planner.join()


@pytest.mark.parametrize("base", [object, sparsescan.Detector])
def test_a_detector_needs_only_read(base):
    class Bench(base):
        def show(self, mirrors):
            self.mirrors = mirrors

        def park(self):
            pass

        def read(self):
            return picture(4, 4)[self.mirrors].sum()

    bench, config = Bench(), {"sampling": {"kind": "hadamard", "shape": [4, 4], "ratio": 1}}
    scan = sparsescan.acquire(config, device=sparsescan.PairedCamera(bench, bench))
    close(reconstruct(scan).image, picture(4, 4))


def test_the_first_config_becomes_a_benchs_by_its_kind_and_port(tmp_path, sparsescan_emulator):
    path = tmp_path / "camera.toml"
    sparsescan.command("init", "camera", "-o", path)
    text = path.read_text().replace("128, 128", "8, 8")
    port = sparsescan_emulator(sparsescan.load_config(path, {"sampling.shape": [8, 8]})).port
    path.write_text(text.replace('kind = "simulated-camera"', f'kind = "serial-camera"\nport = "{port}"'))
    assert sparsescan.acquire(path).record.complete
