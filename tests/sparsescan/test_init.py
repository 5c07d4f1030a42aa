from pathlib import Path

from acquisition.config import load_config
from acquisition.presets import presets


def test_every_listed_preset_is_written_with_its_comments(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = [line.split()[0] for line in cli("init").out.splitlines()]
    assert names == list(presets())
    assert {"camera", "mri"} < set(names)
    for name in names:
        assert cli("init", name).out == f"{name}.toml\n"
        assert Path(f"{name}.toml").read_text().startswith("# ")
        assert load_config(f"{name}.toml") == load_config(name)


def test_an_edited_config_is_kept_without_force(cli, tmp_path):
    (path := tmp_path / "mine.toml").write_text("edited")
    assert cli("init", "mri", "-o", path).status == 2
    assert path.read_text() == "edited"
    assert cli("init", "mri", "-o", path, "--force").status == 0
    assert load_config(path) == load_config("mri")


def test_a_mistyped_preset(cli):
    outcome = cli("init", "camra")
    assert (outcome.status, outcome.err) == (2, "error: there is no preset 'camra': did you mean 'camera'?\n")
