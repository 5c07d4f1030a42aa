import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from acquisition.config import DEVICES, TopTable, load_config
from acquisition.sampling.kinds import SAMPLINGS
from devices.errors import InputError

TEXT = """\
seed = 3
[device]
kind = "simulated-camera"
scene = "Bild für µ.npy"
ideal = true
[sampling]
kind = "hadamard"
order = "zigzag"
shape = [60, 100]
ratio = 0.10
"""


@pytest.fixture
def written(tmp_path):
    def write(text=TEXT, encoding="utf-8"):
        path = tmp_path / "lab" / "config.toml"
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(text.encode(encoding))
        return path

    return write


def refusal(*arguments):
    with pytest.raises(InputError) as caught:
        load_config(*arguments)
    assert "\n" not in str(caught.value)
    return str(caught.value)


def test_a_file_gives_its_values_and_paths_start_at_it(written, tmp_path):
    config = load_config(written())
    assert (config.seed, config.frames, config.device.ideal) == (3, 1, True)
    assert (config.sampling.order, config.sampling.shape, config.sampling.ratio) == ("zigzag", (60, 100), 0.1)
    assert config.files() == {"device.scene": tmp_path / "lab" / "Bild für µ.npy"}
    assert len(config.plan().patterns) == 600


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_files_as_editors_save_them(written, encoding, newline):
    assert load_config(written()) == load_config(written(TEXT.replace("\n", newline), encoding))


def test_a_legacy_code_page_is_not_guessed(written):
    assert "line 4: not UTF-8" in refusal(written(encoding="cp1252"))
    assert load_config(written("# 5 µs\n" + TEXT.replace("für µ", ""), "cp1252")).seed == 3


def test_keys_and_kinds_ignore_letter_case(written):
    shouted = TEXT.replace("[device]", "[Device]").replace("ratio", "RATIO").replace("hadamard", "Hadamard")
    assert load_config(written()) == load_config(written(shouted))


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("ratio", "raito", "unknown key 'sampling.raito': did you mean 'ratio'?"),
        ("[sampling]", "[samplng]", "did you mean 'sampling'?"),
        ('kind = "hadamard"', 'knid = "hadamard"', "did you mean 'kind'?"),
        ('kind = "hadamard"', "", "sampling.kind is missing: choose from hadamard"),
        ("hadamard", "hadamrd", "did you mean 'hadamard'?"),
        ("zigzag", "zigzg", "did you mean 'zigzag'?"),
        ("0.10", "7", "sampling.ratio = 7: should be less than or equal to 1; for 7%, write 0.07"),
        ("0.10", "0", "sampling.ratio = 0: should be greater than 0"),
        ("0.10", "nan", "finite"),
        ("0.10", "true", "sampling.ratio = true: should be a number"),
        ("0.10", "0,10", "line 10: 'ratio = 0,10' is not valid TOML: write a number with a decimal point"),
        ("0.10", "10%", "such as 0.1 for 10%"),
        ("0.10", ".1", "put a 0 before"),
        ("0.10", "0.1\nratio = 0.2", "given twice"),
        ("0.10", "0.1\nRatio = 0.2", "given twice"),
        ("0.10", "0.1\nframes = 2", "belongs above the first table"),
        ("seed = 3", "ratio = 0.3", "belongs in [sampling]"),
        ("[60, 100]", "60", "should be [height, width]"),
        ("[60, 100]", "60x100", "square brackets"),
        ("[60, 100]", "[5000, 5000]", "past the limit of 16,777,216 pixels"),
        ("true", "True", "in lower case"),
        ('"zigzag"', "zigzag", "put text in double quotes"),
        ('"zigzag"', "“zigzag”", "straight quotes"),
        ("Bild für µ", r"C:\Users\me", "forward slashes"),
        ("Bild für µ", r"data\new", "forward slashes"),
        ("ideal = true", "coils = 4", "device.coils is for kind simulated-mri"),
        ("simulated-camera", "simulated-mri", "does not suit"),
        ("[device]", "[[device]]", "must be one table"),
    ],
)
def test_a_mistake_is_named_with_its_file_and_fix(written, old, new, expected):
    message = refusal(path := written(TEXT.replace(old, new)))
    assert expected in message
    assert message.startswith(str(path))


def test_things_that_are_no_config(written, tmp_path):
    assert "[sampling] table is missing" in refusal(written(""))
    assert "past the limit of 1 MiB" in refusal(written("#" * (1 << 20) + "\n" + TEXT))
    assert "not valid TOML" in refusal(written("a = " + "[" * 50_000))
    assert "holds data" in refusal(written("\x89HDF\r\n", "latin-1"))
    assert "is a folder" in refusal(tmp_path)
    assert f"did you mean '{written()}'?" in refusal(tmp_path / "lab" / "confg.toml")
    assert "did you mean 'mri-radial'?" in refusal("mri-radail")


def test_overrides_as_text_and_as_values_agree(written):
    texts = ["sampling.ratio=0.2", "sampling.shape = [8, 4]", "device.scene=coins", "seed=9"]
    values = {"sampling.ratio": np.float64(0.2), "sampling.shape": (8, 4), "device.scene": "coins"}
    config = load_config(written(), texts)
    assert config == load_config(written(), values | {"seed": np.int64(9)})
    assert (config.sampling.ratio, config.sampling.shape, config.seed) == (0.2, (8, 4), 9)
    assert Path(load_config(written(), "device.scene=12#3.png").device.scene).name == "12#3.png"
    assert "write key=value" in refusal(written(), ["sampling.ratio"])
    assert "seed is not a table" in refusal(written(), ["seed.x=1"])


def test_overriding_leaves_the_original_alone():
    values = {"sampling": {"kind": "hadamard", "ratio": 0.5}}
    assert load_config(values, {"sampling.ratio": None}).sampling.ratio == 0.25
    assert values == {"sampling": {"kind": "hadamard", "ratio": 0.5}}


def test_another_kind_drops_only_the_keys_of_the_old_kind(written):
    config = load_config(written(), ["device.port=COM3", "device.kind=serial-camera", "sampling.kind=random"])
    assert (config.device.port, config.sampling.shape) == ("COM3", (60, 100))
    assert "is for kind" in refusal(written(), ["sampling.kind=random", "sampling.calibration=8"])


def test_an_order_left_behind_by_another_kind_is_ignored_aloud(written, caplog):
    edited = load_config(written(TEXT.replace('"hadamard"', '"scrambled-hadamard"')))
    assert caplog.messages == ["sampling.order is ignored: it is for kind hadamard, not scrambled-hadamard"]
    assert edited == load_config(written(), ["sampling.kind=scrambled-hadamard"])


def test_a_tilde_that_names_no_user_is_part_of_the_name(written):
    path = written(TEXT.replace("Bild für µ", "~draft"))
    assert load_config(path).files() == {"device.scene": path.with_name("~draft.npy")}


def test_an_overriding_path_is_first_looked_for_in_the_working_folder(written, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("here.png").touch()
    Path("camera").mkdir()
    scenes = [load_config(written(), [f"device.scene={name}"]).device.scene for name in ("here.png", "b.png")]
    assert scenes == [str(tmp_path / "here.png"), str(tmp_path / "lab" / "b.png")]
    assert load_config(written(), ["device.scene=camera"]).device.scene == "camera"


def test_a_config_survives_being_loaded_again(written):
    config = load_config(written())
    assert load_config(config) == load_config(config.as_dict()) == config


TABLES = {"": [TopTable], "device.": DEVICES.values(), "sampling.": SAMPLINGS.values()}
KEYS = sorted(
    {prefix + key for prefix, kinds in TABLES.items() for kind in kinds for key in kind.model_fields}
)
SCALARS = st.booleans() | st.integers() | st.floats() | st.text(max_size=8)


@given(st.sampled_from(["camera", "mri", "camera-serial"]), SCALARS | st.lists(SCALARS, max_size=3))
def test_any_value_for_any_key_is_taken_or_refused_in_one_line(preset, value):
    config = load_config(preset)
    for key in KEYS:
        try:
            load_config(config, {key: value})
        except InputError as error:
            message = str(error)
        else:
            continue
        assert "\n" not in message


def test_the_manual_names_every_key():
    docs = Path(__file__).parents[2] / "docs"
    words = set(
        re.findall(r"`(?:\w+\.)?(\w+)[` ]", " ".join(page.read_text("utf-8") for page in docs.glob("*.md")))
    )
    assert {key.rpartition(".")[2] for key in KEYS} - words == set()
