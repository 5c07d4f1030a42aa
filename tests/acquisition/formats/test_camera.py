import numpy as np
import pytest
import pywt
import tifffile
from PIL import Image
from scipy.fft import dctn
from scipy.io import savemat
from scipy.linalg import hadamard

from acquisition.formats.meaning.camera.orders import LOG_ORDERS, ordered_patterns
from acquisition.sampling.patterns import MaskPatterns, Role
from devices.errors import InputError
from reconstruction.pipeline import reconstruct
from reconstruction.settings import Settings
from tests.acquisition.formats.samples import close, hadamard_pairs, picture, read

SCENE = picture(16, 16) + 0.1
PAIRS = hadamard_pairs(SCENE)
DIFFERENCES = PAIRS @ [1, -1]
NATURAL = {"order": "natural", "shape": (16, 16)}
SMALL = picture(6, 8) + 0.1
MASKS = np.random.default_rng(0).random((120, 6, 8)) < 0.5


def linear(scan):
    return reconstruct(scan, Settings(prior="none")).image


def light(patterns, scene=SMALL):
    return np.tensordot(patterns, scene, 2)


def explained(scan, scene):
    """Whether the scan's plan, applied to the scene by a dense matrix, gives its readings."""
    plan, patterns = scan.plan, scan.plan.patterns
    if hasattr(patterns, "matrix"):
        lit = patterns.matrix @ scene.ravel()
    else:
        lit = (
            np.unpackbits(patterns.packed(np.arange(len(patterns))), axis=1, count=scene.size) @ scene.ravel()
        )
    on, total = lit[plan.index], np.full(len(plan), scene.sum())
    close(
        scan.readings[0, :, 0],
        scan.gain * np.choose(plan.role, [on, total - on, 0 * on, total, 2 * on - total]),
    )
    return scan.shape == scene.shape


@pytest.fixture
def saved(tmp_path):
    def save(array=None, **arrays):
        np.savez(tmp_path / "log.npz", **arrays, **({} if array is None else {"log": array}))
        return tmp_path / "log.npz"

    return save


LAYOUTS = {
    "single": PAIRS[:, 0],
    "differences": DIFFERENCES,
    "interleaved": PAIRS.ravel(),
    "halves": PAIRS.T.ravel(),
    "two columns": PAIRS,
    "two rows": PAIRS.T,
    "a square of differences": DIFFERENCES.reshape(16, 16),
    "time and reading": np.c_[np.arange(512) * 0.01, PAIRS.ravel()],
    "counter, flag and reading": np.c_[np.arange(512) // 2, np.arange(512) % 2, PAIRS.ravel()],
    "a pair and its difference": np.c_[PAIRS, DIFFERENCES],
    "an inverting amplifier": -PAIRS.ravel(),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_each_layout_gives_the_scene(saved, name):
    scan = read(saved(LAYOUTS[name]), **NATURAL)
    assert explained(scan, SCENE)
    assert (scan.record.measured, scan.record.warnings) == (256, ())
    close(linear(scan), SCENE, 1e-4)


def test_pairs_whose_sums_depend_on_the_pattern(saved):
    """As on real mirrors, where diffraction takes more from some patterns than from others."""
    lossy = PAIRS * np.random.default_rng(0).uniform(0.7, 1, (256, 1))
    for log in (lossy, lossy.ravel(), lossy[:128].ravel()):
        assert read(saved(log), **NATURAL).plan.role[:2].tolist() == [Role.PATTERN, Role.COMPLEMENT]


@pytest.mark.parametrize("channels", [2, 3, 40])
def test_channels_give_a_cube(saved, channels):
    levels = 1 + np.arange(channels) * 7 % 5
    image = linear(read(saved(np.outer(PAIRS.ravel(), levels)), **NATURAL))
    close(image, levels[:, None, None] * SCENE, 1e-4)


def test_frames_and_named_axes(saved):
    frames = np.stack([PAIRS, 2 * PAIRS])
    expected = frames.reshape(2, 512, 1)
    close(read(saved(frames.ravel()), frames=2, **NATURAL).readings, expected)
    repeated = np.stack([0.9 * frames.T, 1.1 * frames.T])
    close(read(saved(repeated), axes="average,pair,pattern,frame", **NATURAL).readings, expected)
    with pytest.raises(InputError, match="--axes frame,pattern,pair"):
        read(saved(frames), **NATURAL)


@pytest.mark.parametrize(("kept", "numbers"), [(511, "511.*512"), (500, "500.*512"), (516, "516.*512")])
def test_a_wrong_count_gives_both_numbers(saved, kept, numbers):
    with pytest.raises(InputError, match=numbers):
        read(saved(np.resize(PAIRS, kept)), **NATURAL)


def test_a_compressive_log_is_the_first_patterns(saved):
    scan = read(saved(PAIRS[:64].ravel()), **NATURAL)
    assert explained(scan, SCENE)
    assert "first 64 of 256" in " ".join(scan.record.notes)
    assert explained(read(saved(PAIRS[:250]), pattern_count=250, **NATURAL), SCENE)
    with pytest.raises(InputError, match=r"128 readings, but 65 patterns need 130"):
        read(saved(PAIRS[:64].ravel()), pattern_count=65, **NATURAL)


def test_a_counter_shows_a_lost_or_shuffled_reading(saved):
    table = np.c_[np.arange(256), DIFFERENCES]
    with pytest.raises(InputError, match="skips a number after 29"):
        read(saved(np.delete(table, 30, 0)[:100]), **NATURAL)
    with pytest.raises(InputError, match="sort the log"):
        read(saved(np.random.default_rng(0).permutation(table)), **NATURAL)


def test_single_readings_that_look_like_pairs_are_not_guessed(saved):
    scene = SCENE * (np.arange(16) >= 8)[:, None]
    single = hadamard_pairs(scene)[ordered_patterns((16, 16), "sequency", 256, 0).rows, 0]
    with pytest.raises(InputError, match="--readings"):
        read(saved(single), order="sequency", shape=(16, 16))
    assert explained(read(saved(single), order="sequency", shape=(16, 16), readings="single"), scene)


@pytest.mark.parametrize("order", LOG_ORDERS)
@pytest.mark.parametrize("count", [1024, 256])
def test_trying_the_orders_finds_the_right_one(saved, order, count):
    rows = ordered_patterns((32, 32), order, count, 0).rows
    log = hadamard_pairs(picture(32, 32))[rows] + np.random.default_rng(0).normal(0, 0.5, (count, 2))
    scan = read(saved(log), order="auto", shape=(32, 32))
    assert f"--order {order} fits best" in " ".join(scan.record.notes)
    assert (scan.plan.patterns.rows == rows).all()


def test_the_orders_that_only_logs_have():
    dense = hadamard(16)
    changes = (np.diff(dense[:4, :4]) != 0).sum(1)
    walsh = ordered_patterns((4, 4), "walsh-2d", 16, 0).rows
    assert [(changes[row // 4], changes[row % 4]) for row in walsh] == list(np.ndindex(4, 4))
    assert ordered_patterns((2, 4), "dyadic", 8, 0).rows.tolist() == [0, 4, 2, 6, 1, 5, 3, 7]


def test_a_wrong_order_is_pointed_out(saved):
    assert "--order natural fits far better" in read(saved(PAIRS), order="zigzag").record.warnings[0]
    with pytest.raises(InputError, match="--shape 16x16 --order natural, which fits"):
        read(saved(PAIRS.ravel()))
    with pytest.raises(InputError, match="no known Hadamard order"):
        read(saved(np.random.default_rng(0).normal(size=256)), order="auto")


@pytest.mark.parametrize("differential", ["true", "false"])
@pytest.mark.parametrize("kind", ["hadamard", "scrambled-hadamard", "random"])
def test_a_config_or_flags_describe_an_acquired_log(cli, tmp_path, monkeypatch, kind, differential):
    monkeypatch.chdir(tmp_path)
    np.save("scene.npy", SCENE)
    (tmp_path / "c.toml").write_text(
        'seed = 5\n[device]\nkind = "simulated-camera"\nscene = "scene.npy"\nideal = true\n'
        f'[sampling]\nkind = "{kind}"\nshape = [16, 16]\nratio = 0.5\ndifferential = {differential}\n'
    )
    assert (
        cli("acquire", "c.toml", "-o", "scan.h5").status == cli("convert", "scan.h5", "log.csv").status == 0
    )
    scan = read("scan.h5")
    bare = scan.readings[0, scan.plan.index >= 0, 0]
    np.save("bare.npy", bare)
    flags = ["--family", kind, "--shape", "16x16", "--pattern-seed", "5"]
    for log, *how in (
        ["log.csv", "--config", "c.toml"],
        ["bare.npy", "--config", "c.toml"],
        ["bare.npy", *flags],
    ):
        outcome = cli("convert", log, "back.h5", "--force", *how)
        assert (outcome.status, "warning" in outcome.err) == (0, False), outcome.err
        assert explained(read("back.h5"), SCENE * scan.gain)
    np.save("short.npy", bare[:-1])
    error = cli("info", "short.npy", "--config", "c.toml").err
    assert f"{len(bare) - 1} readings" in error
    assert f"need {len(bare)}" in error


@pytest.mark.parametrize(
    "patterns",
    [MASKS, 255 * MASKS.astype("u1"), 2.0 * MASKS - 1, np.random.default_rng(1).normal(size=MASKS.shape)],
)
def test_own_patterns_are_taken_as_they_are(saved, patterns):
    scan = read(saved(patterns=patterns, values=light(patterns)))
    assert explained(scan, SMALL)
    assert isinstance(scan.plan.patterns, MaskPatterns) == (len(np.unique(patterns)) == 2)
    close(linear(scan), SMALL, 1e-2)


def test_own_patterns_in_each_layout(tmp_path, saved):
    np.savetxt(log := tmp_path / "log.txt", light(MASKS))
    savemat(tmp_path / "stack.mat", {"P": np.moveaxis(MASKS, 0, -1), "y": light(MASKS)})
    savemat(tmp_path / "matrix.mat", {"A": MASKS.reshape(120, 48, order="F")})
    np.savetxt(tmp_path / "matrix.csv", MASKS.reshape(120, 48), "%d", ",")
    (tmp_path / "masks").mkdir()
    for number, mask in enumerate(MASKS):
        Image.fromarray(mask).save(tmp_path / "masks" / f"mask{number}.png")
    assert explained(read(tmp_path / "stack.mat"), SMALL)
    for name in ("stack.mat:P", "matrix.mat", "matrix.csv", "masks"):
        assert explained(read(log, patterns=str(tmp_path / name), shape=(6, 8)), SMALL)
    assert explained(read(log, patterns=saved(MASKS.reshape(120, 48).T), shape=(6, 8)), SMALL)
    with pytest.raises(InputError, match="pass --shape"):
        read(log, patterns=tmp_path / "matrix.csv")


def test_own_patterns_with_pairs_or_with_complements(saved):
    both = np.stack([MASKS, ~MASKS], 1)
    for patterns, values in (
        (MASKS, light(both)),
        (MASKS, light(both).ravel()),
        (both.reshape(-1, 6, 8), light(both).ravel()),
    ):
        scan = read(saved(patterns=patterns, values=values))
        assert explained(scan, SMALL)
        assert scan.record.measured == 120


def test_hadamard_rows_among_own_patterns_are_recognised(saved):
    rows = np.random.default_rng(0).permutation(256)[:100]
    patterns = hadamard(256)[rows].reshape(-1, 16, 16)
    assert (read(saved(patterns=patterns, values=DIFFERENCES[rows])).plan.patterns.rows == rows).all()
    patterns[99, 15, 15] *= -1
    assert explained(read(saved(patterns=patterns, values=light(patterns, SCENE))), SCENE)


def test_signed_patterns_that_the_mirrors_showed_as_on_and_off(saved):
    assert explained(read(saved(patterns=hadamard(256).reshape(-1, 16, 16), values=PAIRS[:, 0])), SCENE)


@pytest.mark.parametrize(
    ("patterns", "values", "message"),
    [
        (MASKS, light(MASKS)[:-1], "119 readings, but there are 120 patterns"),
        (MASKS[:60], light(MASKS), "120 readings, but there are 60 patterns"),
        (MASKS, light(MASKS)[:8], "8 readings, but there are 120 patterns"),
        (MASKS, np.zeros(120), "every reading is zero"),
        (MASKS, np.r_[light(MASKS)[1:], np.nan], "NaN or infinite, first number 120"),
        (0 * MASKS, light(MASKS), "every pattern is zero"),
        (MASKS * np.nan, light(MASKS), "patterns hold NaN"),
        (MASKS, light(MASKS) * 1j, "complex"),
    ],
)
def test_bad_recordings_are_named(saved, patterns, values, message):
    with pytest.raises(InputError, match=message):
        read(saved(patterns=patterns, values=values))


def test_patterns_come_first_though_as_many_as_their_rows(saved):
    scene, patterns = picture(16, 8), np.random.default_rng(0).normal(size=(16, 16, 8))
    assert explained(read(saved(patterns=patterns, values=light(patterns, scene))), scene)


@pytest.mark.parametrize("titles", ["off,on", "V_neg,V_pos", "Complement,Signal"])
def test_titles_tell_which_column_is_the_complement(tmp_path, titles):
    table = np.c_[light(~MASKS), light(MASKS)]
    np.savetxt(tmp_path / "log.csv", table, delimiter=",", header=titles, comments="")
    np.save(tmp_path / "masks.npy", MASKS)
    assert explained(read(tmp_path / "log.csv", patterns=tmp_path / "masks.npy"), SMALL)


LARGER = picture(32, 32) + 0.1
SYLVESTER = hadamard(32)
WALSH = SYLVESTER[np.argsort((np.diff(SYLVESTER) != 0).sum(1))]
PALEY = SYLVESTER[[int(f"{row:05b}"[::-1], 2) for row in range(32)]]
SPECTRUM = (WALSH @ LARGER @ WALSH.T).ravel()


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        (LARGER, "raster"),
        (dctn(LARGER, norm="ortho"), "cosine"),
        (pywt.coeffs_to_array(pywt.wavedec2(LARGER, "haar"))[0], "wavelet"),
        (pywt.coeffs_to_array(pywt.wavedec2(LARGER, "db2", "periodization", 2))[0], "wavelet"),
        (SPECTRUM[np.argsort(-abs(SPECTRUM) * np.random.default_rng(0).uniform(0.5, 2, 1024))], "ranking"),
    ],
)
def test_what_is_no_hadamard_order_is_refused_by_name(saved, values, cause):
    with pytest.raises(InputError, match=cause):
        read(saved(values.ravel()), order="auto", shape=(32, 32))
    with pytest.raises(InputError) as refusal:
        read(saved(values.ravel()))
    assert "auto" not in str(refusal.value)
    assert "fits" not in str(refusal.value)


def test_a_raster_under_a_named_order_is_pointed_out(saved):
    assert "raster" in read(saved(LARGER.ravel()), order="natural", readings="single").record.warnings[0]


@pytest.mark.parametrize("rows", [SYLVESTER, WALSH, PALEY])
@pytest.mark.parametrize("options", [{}, {"shape": (32, 32)}])
def test_a_square_spectrum_keeps_its_orientation(saved, tmp_path, rows, options):
    savemat(tmp_path / "table.mat", {"W": (table := rows @ LARGER @ rows.T)})
    for path in (saved(table), tmp_path / "table.mat"):
        close(linear(read(path, order="auto", **options)), LARGER, 1e-4)


def test_a_square_table_of_channels_stays_one(saved):
    table = np.outer(hadamard_pairs(picture(8, 8) + 0.1)[:, 0], 2 + np.cos(np.arange(64)))
    assert read(saved(table), order="natural").readings.shape == (1, 64, 64)


def test_a_falling_output_with_an_offset_is_turned_round_and_can_be_confirmed(saved):
    path = saved(500 - PAIRS[:, 0])
    assert "--polarity falling" in read(path, **NATURAL).record.warnings[0]
    for scan in (read(path, **NATURAL), read(path, polarity="falling", **NATURAL)):
        close(linear(scan).ravel()[1:], SCENE.ravel()[1:], 0.02)
    assert not scan.record.warnings


@pytest.mark.parametrize("deep", [np.uint8, np.uint16])
def test_grey_pictures_are_patterns(saved, tmp_path, deep):
    white = np.iinfo(deep).max
    levels = np.random.default_rng(0).integers(white, size=MASKS.shape, dtype=deep)
    (tmp_path / "grey").mkdir()
    for number, pattern in enumerate(levels):
        Image.fromarray(pattern).save(tmp_path / "grey" / f"{number}.png")
    tifffile.imwrite(tmp_path / "grey.tif", levels)
    for name in ("grey", "grey.tif"):
        assert explained(read(saved(light(levels / white)), patterns=tmp_path / name), SMALL)
