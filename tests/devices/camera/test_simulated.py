"""Each flaw alone, against what it should do to the readings."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from devices.camera.simulated_config import SimulatedCameraTable
from devices.errors import DeviceError, InputError
from devices.protocols import Bitmaps

SHAPE = (12, 20)
SCENE = np.random.default_rng(0).random(SHAPE) * 7
MASKS = np.random.default_rng(1).random((200, *SHAPE)) < 0.5
LIGHT = (MASKS * SCENE).sum(axis=(1, 2))
ON, OFF = np.ones((4000, *SHAPE), bool), np.zeros((4000, *SHAPE), bool)
PIXELS = np.eye(SCENE.size, dtype=bool).reshape(-1, *SHAPE)


@pytest.fixture(scope="module")
def build(tmp_path_factory):
    path = tmp_path_factory.mktemp("scene") / "scene.npy"

    def make(scene=SCENE, shape=SHAPE, seed=0, **keys):
        np.save(path, scene)
        return SimulatedCameraTable(scene=path, **{"ideal": True} | keys).build(shape, seed)

    return make


def read(camera, masks):
    with camera:
        return camera.measure(0, Bitmaps.pack(masks))[0]


@given(st.integers(1, 45), st.integers(1, 45))
def test_an_ideal_reading_is_the_light_under_the_mask(build, height, width):
    random = np.random.default_rng(height)
    scene, masks = random.normal(size=(height, width)), random.random((5, height, width)) < 0.5
    assert read(build(scene, scene.shape), masks) == pytest.approx((masks * scene).sum(axis=(1, 2)))


def test_a_finer_scene_is_integrated_over_each_pixel(build):
    fine = np.random.default_rng(2).random((36, 60))
    expected = (np.kron(MASKS, np.ones((3, 3))) * fine).sum(axis=(1, 2)) / 9
    assert read(build(fine), MASKS) == pytest.approx(expected)


def test_contrast_offset_and_settling(build):
    assert read(build(contrast=10), MASKS) == pytest.approx(LIGHT + (SCENE.sum() - LIGHT) / 10)
    assert read(build(dark_offset=0.1), MASKS) == pytest.approx(LIGHT + 0.1 * SCENE.sum())
    assert read(build(settling=0.25), MASKS) == pytest.approx(0.75 * LIGHT + 0.25 * np.r_[0, LIGHT[:-1]])


def test_stuck_mirrors_are_half_on_and_half_off(build):
    camera = build(stuck_mirrors=0.2)
    assert read(camera, OFF[:1]) / SCENE.sum() == pytest.approx(0.1, abs=0.003)
    assert read(camera, ON[:1]) / SCENE.sum() == pytest.approx(0.9, abs=0.003)


def test_blur_is_in_pattern_pixels(build):
    point = np.zeros(SHAPE)
    point[6, 10] = 1
    profile = read(build(point, blur_px=1.5, binning=8), PIXELS).reshape(SHAPE).sum(axis=0)
    # The scene's pixel and the mirrors' each add the variance of a unit box.
    assert profile @ (np.arange(20) - 10) ** 2 == pytest.approx(1.5**2 + 2 / 12, rel=0.01)


def test_shot_noise_grows_with_the_light_and_read_noise_does_not(build):
    half = np.broadcast_to(MASKS[0], ON.shape)
    for masks, light in ((ON, SCENE.sum()), (half, LIGHT[0]), (OFF, 0)):
        photons = read(build(photons=1e4), masks) / SCENE.sum() * 1e4
        assert photons.var() == pytest.approx(light / SCENE.sum() * 1e4, rel=0.08)
        assert read(build(read_noise=0.01), masks).std() == pytest.approx(0.01 * SCENE.sum(), rel=0.04)


@pytest.mark.parametrize("snr_db", [10, 50])
def test_snr_is_that_of_a_differential_measurement(build, snr_db):
    masks = np.random.default_rng(3).random((4000, *SHAPE)) < 0.5
    signal = ((2 * masks - 1) * (SCENE - SCENE.mean())).sum(axis=(1, 2))
    pairs = np.stack([masks, ~masks], axis=1).reshape(-1, *SHAPE)
    noise = read(build(snr_db=snr_db), pairs) - read(build(), pairs)
    assert 20 * np.log10(signal.std() / (noise[::2] - noise[1::2]).std()) == pytest.approx(snr_db, abs=0.5)


def test_drift_is_slow_and_has_its_rms(build):
    lamp = read(build(drift=0.05, drift_time_s=1, pattern_rate_hz=40), ON) / SCENE.sum()
    assert (lamp.mean(), lamp.std()) == pytest.approx((1, 0.05), abs=0.003)
    assert np.abs(np.diff(lamp)).max() < 0.012


def test_the_converter_rounds_and_saturates(build):
    camera = build(adc_bits=10, adc_fill=2)
    readings, info = read(camera, MASKS), camera.info()
    assert info.saturation == 1023
    assert 20 < (readings == 1023).sum() < 180
    assert np.array_equal(readings, np.minimum(np.rint(LIGHT * info.gain), 1023))


@given(st.lists(st.integers(0, 200), max_size=6), st.integers(1, 199))
def test_blocks_retries_and_resuming_do_not_change_the_readings(build, cuts, resume):
    keys = {"ideal": False, "adc_bits": 0, "binning": 2}
    whole, edges = read(build(**keys), MASKS), [0, *sorted(cuts), 200]
    with build(**keys) as camera:
        for start, stop in pairwise(edges):
            for _ in range(2):
                assert np.array_equal(
                    camera.measure(start, Bitmaps.pack(MASKS[start:stop]))[0], whole[start:stop]
                )
    with build(**keys) as camera:
        assert np.array_equal(
            camera.measure(resume - 1, Bitmaps.pack(MASKS[resume - 1 :]))[0][1:], whole[resume:]
        )
    assert not np.array_equal(read(build(seed=1, **keys), MASKS), whole)


def test_the_bench_does_not_depend_on_the_scenes_units(build):
    counts = read(build(ideal=False), MASKS)
    for scale in (1e-9, 1e13):
        assert read(build(SCENE * scale, ideal=False), MASKS) == pytest.approx(counts, abs=1)


def test_patterns_are_binned_onto_a_real_array(build):
    assert build(shape=(128, 128)).info().identity["binning"] == "6"
    assert build(shape=(128, 128), mirrors=(1080, 1920)).info().identity["binning"] == "8"


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"binning": 60}, "720×1200 mirrors"),
        ({"mirrors": (8, 8)}, "raise device.mirrors"),
        ({"snr_db": 20, "photons": 100}, "give one kind"),
        ({"scene": SCENE - 3, "ideal": False}, "negative"),
    ],
)
def test_impossible_instruments_are_refused(build, keys, message):
    with pytest.raises(InputError, match=message):
        build(**keys)


def test_bitmaps_of_another_shape_are_refused(build):
    with pytest.raises(DeviceError, match=r"12×20.*20×12"):
        read(build(), MASKS.swapaxes(1, 2))


@pytest.mark.parametrize("shape", [(256, 256), (1700, 40), (260, 260)])
def test_striped_bitmaps_read_their_light_among_any_others_and_in_any_blocks(build, shape):
    random = np.random.default_rng(0)
    scene = random.random(shape)
    masks = (random.random((12, shape[0], 1)) < 0.5) ^ (random.random((12, 1, shape[1])) < 0.5)
    masks[1], masks[2], masks[3], masks[4] = ~masks[0], False, True, random.random(shape) < 0.5
    for spoilt, (y, x) in enumerate([(0, 0), (-1, -1), (5, 0), (0, 9)], start=6):
        masks[spoilt, y, x] ^= True
    readings = read(build(scene, shape), masks)
    assert readings == pytest.approx((masks * scene).sum(axis=(1, 2)), rel=1e-12, abs=1e-8)
    camera = build(scene, shape)
    assert [read(camera, mask[None])[0] for mask in masks[::-1]] == readings[::-1].tolist()
