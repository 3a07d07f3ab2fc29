"""Looks IPv4 destinations up in a LISP switch's entries, in the order in which its pipeline does.

Usage: lookup.py entries.json <addresses. Prints the locator or the port that each leaves by.
"""

import ipaddress
import json
import sys

with open(sys.argv[1]) as file:
    entries = json.load(file)["entries"]
exits = {entry["match"]["exit_id"]: entry for entry in entries if entry["table"] == "exits"}
hosts, networks, prefixes = (
    [entry for entry in entries if entry["table"] == table and not entry["match"]["ipv6"]]
    for table in ("destinations_32", "destinations_24", "destinations")
)
prefixes.sort(key=lambda entry: -entry["match"]["address"]["length"])


def matches(address):
    yield from (entry for entry in hosts if int(entry["match"]["address"], 16) == address)
    yield from (entry for entry in networks if int(entry["match"]["address"], 16) == address >> 8)
    for entry in prefixes:
        prefix = entry["match"]["address"]
        if not (int(prefix["value"], 16) ^ address << 96) >> 128 - prefix["length"]:
            yield entry


DENIED = 0x40
for line in sys.stdin:
    found = next(matches(int(ipaddress.ip_address(line.strip()))))["parameters"]
    way = exits[found["exit_id"]]["parameters"]
    denied = found["verdict"] & DENIED and found["verdict"] & 7 != 1
    print("denied" if denied else way.get("remote", way["port"]))
