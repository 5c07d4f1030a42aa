"""MkDocs hooks: the site's pages that are not files of docs/, and the links that lead to them.

The Markdown is written for a git host, where a link may leave docs/. In the site the README is the home
page, and each example is a page that shows its source.
"""

import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

ROOT = Path(__file__).resolve().parents[2]
LANGUAGES = {".py": "python", ".toml": "toml"}
REFERENCE = """# API reference

The signature and docstring of every public name. [Python API](api.md) shows how they fit together.

::: sparsescan

::: sparsescan.testing

::: sparsescan.theory
"""


def example_page(example: Path) -> str:
    """A script, or every file of a folder, as code blocks."""
    sources = sorted(example.iterdir()) if example.is_dir() else [example]
    blocks = [
        f'```{LANGUAGES[source.suffix]} title="{source.name}"\n{source.read_text("utf-8")}```'
        for source in sources
        if source.suffix in LANGUAGES
    ]
    return "\n\n".join([f"# examples/{example.name}", *blocks])


def on_files(files: Files, config: MkDocsConfig) -> Files:
    pages = {
        "index.md": (ROOT / "README.md").read_text("utf-8").replace("](docs/", "]("),
        "reference.md": REFERENCE,
    }
    for example in (ROOT / "examples").glob("[a-z]*"):
        pages[f"examples/{example.stem}.md"] = example_page(example)
    for name, text in pages.items():
        files.append(File.generated(config, name, content=text))
    return files


def on_page_markdown(markdown: str, **_: object) -> str:
    markdown = markdown.replace("](../README.md", "](index.md")
    return re.sub(r"\]\(\.\./examples/(\w+)(\.py)?\)", r"](examples/\1.md)", markdown)
