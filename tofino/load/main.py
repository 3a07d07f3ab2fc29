#!/usr/bin/env python3
"""Loads table entries from weft-tofino into a switch that runs its switch.p4."""

import argparse
import ipaddress
import json
import pathlib
import re
import sys
from collections.abc import Iterator
from typing import Any

from bfrt import DEFAULT_ADDRESS, Switch


def number(value: Any) -> Any:
    """Turns every address and string of digits in a value into an integer."""
    if isinstance(value, dict):
        return {name: number(part) for name, part in value.items()}
    if not isinstance(value, str):
        return value
    if re.fullmatch(r"(\w\w:){5}\w\w", value):
        return int(value.replace(":", ""), 16)
    if "." in value or ":" in value:
        return int(ipaddress.ip_address(value))
    return int(value, 0)


def changes(path: str) -> Iterator[dict[str, Any]]:
    """A file is an entries.json; standard input is that, or the lines of `follow`."""
    with sys.stdin if path == "-" else open(path, encoding="utf-8") as lines:
        for line in lines:
            if line.startswith('{"op"'):
                yield json.loads(line)
            elif line.strip():
                document = json.loads(line + lines.read())
                if document["version"] != 1:
                    raise ValueError("these entries are from a later weft-tofino")
                yield from document["entries"]


def main() -> None:
    """Empties the tables once there is input, then applies each change as it comes."""
    beside = str(pathlib.Path(__file__).with_name("entries.json"))
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("entries", nargs="?", default=beside, help="a file, or - for a stream")
    parser.add_argument("--address", default=DEFAULT_ADDRESS, help="the switch's HOST:PORT")
    arguments = parser.parse_args()
    switch = Switch(arguments.address)
    try:
        for count, change in enumerate(changes(arguments.entries)):
            if count == 0:
                switch.clear()
            operation = change.get("op", "add")
            for part in {"match", "parameters"} & change.keys():
                change[part] = number(change[part])
            if change["table"] == "$multicast":
                switch.set_group(operation, change["match"]["group"], change["parameters"]["ports"])
            else:
                switch.set_entry(operation, change)
    except (OSError, ValueError, KeyError) as error:
        sys.exit(f"load.py: {arguments.entries}: {error!r}")


if __name__ == "__main__":
    main()
