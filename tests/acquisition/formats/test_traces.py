"""A digitiser's trace must give the readings that were put into it."""

import tracemalloc
import wave

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from nptdms import ChannelObject, TdmsWriter
from scipy.io import savemat, wavfile
from scipy.linalg import hadamard
from scipy.signal import lfilter

import sparsescan
from acquisition.formats.meaning.camera.trace import channels, spans
from devices.errors import InputError

Y, X = np.indices((8, 8))
SCENE = 0.1 + 0.02 * Y + ((Y - 3) ** 2 + (X - 2) ** 2 < 6) + 0.5 * ((Y > 5) & (X > 3))
ON = hadamard(64) > 0
PAIRS = np.c_[ON @ SCENE.ravel(), ~ON @ SCENE.ravel()].ravel() / 50
NATURAL = {"order": "natural", "shape": (8, 8)}


def trace(levels=PAIRS, samples=20.0, before=0, after=0, idle=(0.0, 0.0), duty=0.3, noise=2e-4):
    """The light through an amplifier that takes a third of an exposure to settle, and the trigger pulses."""
    place = (np.arange(before + round(len(levels) * samples) + after) - before) / samples
    exposure = np.floor(place).astype(int)
    light = np.r_[idle[0], levels, idle[1]][np.clip(exposure + 1, 0, len(levels) + 1)]
    kept = np.exp(-15 / samples)
    light = lfilter([1 - kept], [1, -kept], light - idle[0]) + idle[0]
    pulses = (exposure >= 0) & (exposure < len(levels)) & (place - exposure < duty)
    random = np.random.default_rng(0)
    return light + random.normal(0, noise, len(light)), 0.8 * pulses + random.normal(0, 0.02, len(light))


def assert_read(source, levels=PAIRS, **options):
    scan = sparsescan.open_scan(source, options if {"patterns", "plan"} & set(options) else NATURAL | options)
    np.testing.assert_allclose(scan.readings.ravel(), levels, atol=0.004)
    assert not scan.record.warnings
    return scan


@given(st.floats(4, 60), st.integers(0, 900), st.integers(0, 900))
def test_any_rate_and_idle_time(samples, before, after):
    light, pulses = trace(samples=samples, before=before, after=after)
    assert_read(light, samples=samples)
    assert_read(np.c_[light, pulses], sync=2)


@pytest.mark.parametrize("idle", [(PAIRS[0], PAIRS[-1]), (0, PAIRS[-1]), (PAIRS[0], 0), (0.25, 0.25)])
def test_idle_mirrors_may_hold_a_pattern_or_any_light(idle):
    assert_read(trace(before=333, after=450, idle=idle)[0], samples=20)


def test_own_masks_a_partial_set_and_a_configs_dark_frames():
    masks = np.random.default_rng(1).random((90, 8, 8)) < 0.5
    levels = np.tensordot(masks, SCENE) / 50
    assert_read(trace(levels, before=70, after=200)[0], levels, samples=20, patterns=masks)
    assert_read(trace(PAIRS[:80], before=70, after=200)[0], PAIRS[:80], samples=20)
    config = sparsescan.load_config({"sampling": {"kind": "hadamard", "ratio": 1, **NATURAL}})
    light, pulses = trace(np.r_[np.zeros(4), PAIRS], before=70, after=200)
    assert_read(light, samples=20, plan=config)
    assert_read(np.c_[light, pulses], np.r_[np.zeros(4), PAIRS], sync=2, plan=config)


def test_a_raster_whose_border_is_as_dark_as_the_idle_time_is_doubted():
    levels = np.pad(SCENE[1:-1, 1:-1], 1).ravel()
    options = {"family": "raster", "shape": (8, 8), "samples": 20}
    scan = sparsescan.open_scan(trace(levels, before=400, after=400)[0], options)
    assert "use --sync" in scan.record.warnings[0]


def test_sync_that_goes_down_or_toggles_and_light_that_is_blanked():
    light, pulses = trace(before=100, after=100, duty=0.5)
    assert_read(np.c_[light, -pulses], sync=2)
    assert_read(np.c_[light, -pulses], sync="2:falling")
    toggle = trace(PAIRS[::2], 40, 100, 100, duty=0.5)[1]
    assert_read(np.c_[light, toggle], sync=2)
    lit = np.r_[np.zeros(100), PAIRS.repeat(20), np.zeros(100)] * (pulses > 0.4)
    assert_read(np.c_[lit, pulses], sync=2)


@pytest.mark.parametrize(
    ("span", "level", "words"),
    [
        (slice(1100, 1110), 0, "missing an edge after exposure 50, between samples 1,081 and 1,121"),
        (slice(1110, 1112), 0.8, "extra edge after exposure 51, between samples 1,101 and 1,111"),
        (slice(2640, 2650), 0, "127 readings.*at the start or the end"),
    ],
)
def test_a_missing_or_extra_edge_is_an_error_that_says_where(span, level, words):
    light, pulses = trace(before=100, after=100)
    pulses[span] = level
    with pytest.raises(InputError, match=words):
        assert_read(np.c_[light, pulses], sync=2, readings="pairs")


def test_a_rate_that_is_a_little_off_is_corrected_in_the_error():
    levels = np.random.default_rng(0).random(1024)
    options = {"family": "raster", "order": "rows", "shape": (32, 32), "samples": 20}
    with pytest.raises(InputError, match=r"try --samples 20\.0(19|2)"):
        sparsescan.open_scan(trace(levels, 20.02)[0], options)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"sync": "CH9"}, "no channel of the trace is called 'CH9'"),
        ({"sync": 2, "samples": 20}, "give only one"),
        ({"sync": 2, "columns": 2}, "another channel"),
        ({"samples": 1e6}, "only 2,560 samples"),
        ({"sync": 3}, "rises only 0 times"),
    ],
)
def test_mistakes_in_the_flags(options, words):
    with pytest.raises(InputError, match=words):
        assert_read(np.c_[*trace(), np.zeros(2560)], **options)


def test_several_detectors_are_channels():
    light, pulses = trace(before=50)
    scan = sparsescan.open_scan(np.c_[light, pulses, 2 * light], NATURAL | {"sync": 2})
    np.testing.assert_allclose(scan.readings[0], np.c_[PAIRS, 2 * PAIRS], atol=0.008)


def test_csv_and_matlab(tmp_path):
    light, pulses = trace(before=55, after=70)
    time_s = np.arange(len(light)) / 1e5
    np.savetxt(tmp_path / "a.csv", np.c_[time_s, light, pulses], "%.5f", ",", header="Time,CH1 (V),CH2 (V)")
    savemat(tmp_path / "a.mat", {"t": time_s, "diode": light, "ch2": pulses, "rate": 1e5})
    for name in ("a.csv", "a.mat"):
        assert_read(tmp_path / name, sync="CH2")
        assert_read(tmp_path / name, samples=20)


def test_an_oscilloscopes_line_of_units_does_not_hide_its_titles(tmp_path):
    table = np.c_[np.arange(2560), *trace()]
    np.savetxt(tmp_path / "a.csv", table, "%.5f", ",", header="X,CH1,CH2\nSecond,Volt,Volt", comments="")
    assert_read(tmp_path / "a.csv", sync="CH2")


def test_the_light_may_follow_its_trigger_late():
    light, pulses = trace(before=100, after=100)
    assert_read(np.c_[np.roll(light, 7), pulses], sync=2)


def test_a_trace_without_its_flags_is_told_them():
    with pytest.raises(InputError, match="--samples N or --sync COLUMN"):
        assert_read(trace(before=33)[0])


def test_tdms_in_several_segments(tmp_path):
    path = tmp_path / "a.tdms"
    with TdmsWriter(path) as writer:
        for light, pulses in np.array_split(np.array(trace(before=55)), 3, axis=1):
            writer.write_segment([ChannelObject("Run", "ai0", light), ChannelObject("Run", "ai1", pulses)])
    assert_read(path, sync="ai1")
    assert_read(path, samples=20, columns="Run/ai0")
    path.write_bytes(path.read_bytes()[:-100])
    with pytest.raises(InputError, match="cut-short"):
        assert_read(path, sync="ai1")


@pytest.mark.parametrize("width", [1, 2, 3, 4, "float"])
def test_wav_of_every_depth(tmp_path, width):
    both, path = np.column_stack(trace(before=55, noise=0.002 * (width == 1))) - 0.36, tmp_path / "a.wav"
    if width == "float":
        wavfile.write(path, 48000, both.astype(np.float32))
    else:
        counts = np.rint(both * 2 ** (8 * width - 1) + 128 * (width == 1)).astype("<i4")
        with wave.open(str(path), "wb") as file:
            file.setparams((2, width, 48000, 0, "NONE", ""))
            file.writeframes(counts.reshape(-1, 1).view(np.uint8)[:, :width].tobytes())
    scan = sparsescan.open_scan(path, NATURAL | {"sync": "right"})
    np.testing.assert_allclose(scan.readings.ravel(), PAIRS - 0.36, atol=0.008)
    path.write_bytes(path.read_bytes()[:30])
    with pytest.raises(InputError, match="damaged"):
        sparsescan.open_scan(path, NATURAL)


def test_a_long_trace_is_never_in_memory_whole(tmp_path, monkeypatch):
    for module in (channels, spans):
        monkeypatch.setattr(module, "STRETCH", 10_001)
    np.save(tmp_path / "a.npy", np.column_stack(trace(samples=4000.5, before=9000)))
    assert_read(tmp_path / "a.npy", sync=2)  # and its modules are imported
    tracemalloc.start()
    try:
        assert_read(tmp_path / "a.npy", sync=2)
        assert_read(tmp_path / "a.npy", samples=4000.5, columns=1)
        assert tracemalloc.get_traced_memory()[1] < (tmp_path / "a.npy").stat().st_size / 8
    finally:
        tracemalloc.stop()
