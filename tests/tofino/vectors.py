"""SCION's forwarding vectors as cases for the switch, and the verdict on what it sent.

vectors.py make FILE...   makes a directory case-N for each vector, and for some damaged copies
vectors.py judge          compares each case's bytes with weft-replay's, and counts the fates
"""

import collections
import ipaddress
import json
import pathlib
import random
import struct
import subprocess
import sys

import frames

DAMAGED_COPIES = 6
CPU_PORT = 192


def output(*command, data=b""):
    return subprocess.run(command, input=data, stdout=subprocess.PIPE, check=True).stdout


def cmacs(key, blocks):
    """RFC 4493, for messages of one block."""
    cipher = ("openssl", "enc", "-aes-128-ecb", "-nopad", "-K", key)
    subkey = int.from_bytes(output(*cipher, data=bytes(16)), "big") << 1
    subkey ^= (1 << 128 | 0x87) if subkey >> 128 else 0
    masked = b"".join((int.from_bytes(b, "big") ^ subkey).to_bytes(16, "big") for b in blocks)
    signed = output(*cipher, data=masked)
    return [signed[at : at + 6] for at in range(0, len(signed), 16)]


def own_hops(packet, key):
    """The rows of scion.hops: whichever hop fields the key vouches for, before or after a fold."""
    if packet[8] != 1:
        return []
    meta = 36 + 4 * ((packet[9] >> 4 & 3) + (packet[9] & 3))
    word = int.from_bytes(packet[meta : meta + 4], "big")
    lengths = [word >> shift & 63 for shift in (12, 6, 0) if word >> shift & 63]
    at, rows = meta + 4 + 8 * len(lengths), []
    for number, length in enumerate(lengths):
        seg_id, timestamp = struct.unpack_from(">HI", packet, meta + 6 + 8 * number)
        for _ in range(min(length, (len(packet) - at) // 12)):
            *hop, mac = struct.unpack_from(">xBHH6s", packet, at)
            rows += [(seg_id ^ fold, timestamp, *hop, mac) for fold in (0, mac[0] << 8 | mac[1])]
            at += 12
    macs = cmacs(key, [struct.pack(">xxHIxBHHxx", *row[:5]) for row in rows])
    names = ("seg_id", "timestamp", "exp_time", "cons_ingress", "cons_egress", "mac")
    valid = {(*row[:5], mac.hex()) for row, mac in zip(rows, macs) if mac == row[5]}
    return [dict(zip(names, row)) for row in sorted(valid)]


def endpoint(six, network, host):
    return f"[fd00:{network}::{host}]:50000" if six else f"10.0.{network}.{host}:50000"


def checksum(data):
    words = sum(struct.unpack(f">{(len(data) + 1) // 2}H", data + bytes(len(data) % 2)))
    return struct.pack(">H", 0xFFFF - words % 0xFFFF)


def frame(sender, receiver, payload):
    ends = [ipaddress.ip_address(end.rpartition(":")[0].strip("[]")) for end in (sender, receiver)]
    addresses, size = ends[0].packed + ends[1].packed, 8 + len(payload)
    udp = struct.pack(">3H", 50000, 50000, size)
    udp += checksum(addresses + struct.pack(">2H", 17, size) + udp + payload) + payload
    if ends[0].version == 6:
        return bytes(12) + struct.pack(">HIHBB", 0x86DD, 6 << 28, size, 17, 9) + addresses + udp
    ip = struct.pack(">4H2B", 0x4500, 20 + size, 7, 0, 9, 17)
    return bytes(12) + b"\x08\x00" + ip + checksum(ip + addresses) + addresses + udp


def make(directory, vector, chance):
    packet, six = bytes.fromhex(vector["input_hex"]), chance.random() < 0.5
    if vector["action"] == "deliver":
        six = packet[9] >> 4 == 3
    routers = {
        name: {"internal_addr": endpoint(six, 0, host), "interfaces": {}}
        for name, host in (("self", 1), ("sibling", 2))
    }
    for number, interface in enumerate(vector["interfaces"], 1):
        link_six = chance.random() < 0.5
        routers["self" if interface["owner"] == "self" else "sibling"]["interfaces"][interface["id"]] = {
            "isd_as": interface["neighbor"],
            "link_to": interface["link_to"],
            "underlay": {"local": endpoint(link_six, number, 1), "remote": endpoint(link_six, number, 2)},
        }
    topology = {"isd_as": vector["router_as"], "dispatched_ports": "1024-32767", "border_routers": routers}
    topology["attributes"] = ["core"] if vector["core"] else []
    key = vector["keys"]["hop_key_hex"]
    scion = {"topology": "topology.json", "router": "self", "hop_key": key, "mode": "table"}
    directory.mkdir()
    (directory / "topology.json").write_text(json.dumps(topology))
    node = {"version": 1, "scion": scion | {"hops": own_hops(packet, key)}}
    (directory / "node.json").write_text(json.dumps(node))

    face, sender, receiver = "scion-internal", endpoint(six, 0, 9), endpoint(six, 0, 1)
    if vector["arrives_from"] == "sibling":
        face, sender = "scion-sibling", endpoint(six, 0, 2)
    elif vector["arrives_from"] == "external":
        underlay = routers["self"]["interfaces"][vector["ingress_interface"]]["underlay"]
        face, sender, receiver = f"scion-{vector['ingress_interface']}", underlay["remote"], underlay["local"]
    packets = [bytearray(packet) for _ in range(1 + DAMAGED_COPIES)]
    for copy in packets[1:]:
        copy[chance.randrange(min(len(packet), 4 * packet[5], 80))] ^= 1 << chance.randrange(8)
    time = str(vector["now"] * 10**9)
    sent = [{"time": time, "face": face, "data": frame(sender, receiver, bytes(p)).hex()} for p in packets]
    (directory / "in.pcapng").write_bytes(frames.write(sent))
    (directory / "vector.json").write_text(json.dumps(vector))

    # Learning from the capture sets the clock, so that hop fields expire as they do in the engine.
    options = ("-c", directory / "node.json", "--learn", directory / "in.pcapng")
    report = output("weft-tofino", *options, "-o", directory, "-t", "bmv2", "-j")
    (directory / "report.json").write_bytes(report)
    ports = json.loads(report)["ports"]
    port = next(row["port"] for row in ports if row["face"] == face)
    (directory / "in").write_text("".join(f"{port} {item['data']}\n" for item in sent))
    (directory / "slow.json").write_text(json.dumps(node | {"tofino": {"cpu_device": "cpu", "ports": ports}}))


def judge(directory, counts):
    vector = json.loads((directory / "vector.json").read_text())
    ports = {row["face"]: row["port"] for row in json.loads((directory / "report.json").read_text())["ports"]}

    def replay(node, capture):
        sent = frames.read(output("weft-replay", "-q", "-c", directory / node, data=capture))
        return [(ports[item["face"]], item["data"]) for item in sent]

    lines = [line.split() for line in (directory / "out").read_text().splitlines()]
    time = str(vector["now"] * 10**9)
    punted = [{"time": time, "face": "cpu", "data": data} for _, port, data in lines if int(port) == CPU_PORT]
    got = [(int(port), data) for _, port, data in lines if int(port) != CPU_PORT]
    got += replay("slow.json", frames.write(punted))
    wanted = replay("node.json", (directory / "in.pcapng").read_bytes())
    if sorted(got) != sorted(wanted):
        print(directory, vector["id"], "differs:", set(got) - set(wanted), set(wanted) - set(got))
    for number, port, _ in lines:
        kind = "damaged" if int(number) else "rejected" if vector["action"] == "reject" else "valid"
        counts[kind, "cpu" if int(port) == CPU_PORT else "switch"] += 1


if sys.argv[1] == "make":
    vectors = [json.loads(line) for name in sys.argv[2:] for line in open(name)]
    for index, each in enumerate(vectors):
        make(pathlib.Path(f"case-{index}"), each, random.Random(index))
else:
    totals = collections.Counter()
    for case in sorted(pathlib.Path().glob("case-*")):
        judge(case, totals)
    for (what, where), total in sorted(totals.items()):
        print(what, where, total)
