"""Options that several commands take."""

from typing import Annotated

import typer

Overrides = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a key, such as sampling.ratio=0.2. Repeatable."),
]


Strict = Annotated[bool, typer.Option("--strict", help="Fail, and write nothing, if there is a warning.")]
