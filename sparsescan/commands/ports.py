"""`sparsescan ports`."""

import json
import sys
from typing import Annotated

import typer


def run(as_json: Annotated[bool, typer.Option("--json", help="Print a JSON list.")] = False) -> None:
    """List the serial ports, without opening them."""
    from serial.tools.list_ports import comports

    found = [
        {"port": port.device, "description": port.description, "hardware": port.hwid}
        for port in sorted(comports(include_links=True))
    ]
    if as_json:
        print(json.dumps(found, indent=2))
        return
    width = max((len(row["port"]) for row in found), default=0)
    for row in found:
        details = "  ".join(word for word in (row["description"], row["hardware"]) if word != "n/a")
        print(f"{row['port']:{width}}  {''.join(filter(str.isprintable, details))}".rstrip())
    if not found:
        print("no serial ports found; `sparsescan emulate CONFIG` makes one to try", file=sys.stderr)
