"""The README's and the docs' examples run, and their links lead somewhere."""

import os
import re
import shlex
import subprocess
import sys
from dataclasses import fields
from pathlib import Path

import pytest

import sparsescan

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(python|sh|toml)\n(.*?)^```", re.MULTILINE | re.DOTALL)
RUNNABLE = [
    page for page in PAGES if {"python", "sh"} & {kind for kind, _ in BLOCK.findall(page.read_text("utf-8"))}
]


def run_line(line, cli):
    """A plain command runs in this process, which saves its imports; anything else goes to the shell."""
    words = shlex.split(line, comments=True)
    if words[:1] == ["sparsescan"] and not set("|&;<>$*") & set(shlex.join(words)):
        outcome = cli(*words[1:])
        assert outcome.status == 0, f"{line}\n{outcome.err}"
    elif words:
        path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        subprocess.run(line, shell=True, check=True, env=os.environ | {"PATH": path})


@pytest.mark.parametrize("page", RUNNABLE, ids=lambda page: page.name)
def test_the_examples_run(page, cli, tmp_path, monkeypatch):
    """A block that starts with a file's name in a comment is saved as that file, and not run."""
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "example"}
    for kind, text in BLOCK.findall(page.read_text("utf-8")):
        if saved_as := re.match(r"# (\S+\.(toml|py))\n", text):
            Path(saved_as[1]).write_text(text, "utf-8")
        elif kind == "python":
            exec(compile(text, page.name, "exec"), names)
        elif kind == "sh":
            for line in text.replace("\\\n", " ").splitlines():
                run_line(line, cli)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text("utf-8"), flags=re.DOTALL)
    for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", prose):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text("utf-8")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []


def test_the_cures_for_a_wrong_picture_are_flags_that_exist(cli):
    flag = re.compile(r"--[a-z][a-z-]*")
    advised = set(flag.findall((ROOT / "docs" / "troubleshooting.md").read_text("utf-8")))
    assert advised - set(flag.findall(cli("reconstruct", "--help").out)) == set()


def test_every_public_name_and_setting_is_described():
    api, manual = ((ROOT / "docs" / name).read_text("utf-8") for name in ("api.md", "reconstructing.md"))
    assert [
        name for name in sparsescan.__all__ if not getattr(sparsescan, name) or f"`{name}" not in api
    ] == []
    flags = ["--" + field.name.replace("_", "-") for field in fields(sparsescan.Settings)]
    assert [flag for flag in flags if f"`{flag}" not in manual] == []
