"""Gives two forwarders the same random packets, and compares what they send.

Usage: twins.py SEED PORT SOCKET PORT SOCKET

Each forwarder has a UDP port on 127.0.0.1 and a Unix socket for nfdc. Many short stories run side
by side under names of their own, a packet of each in every round. Rounds are far enough apart, and
lifetimes fall far enough between them, that no outcome depends on scheduling.
"""

import os
import random
import select
import socket
import subprocess
import sys
import time

STORIES, ROUNDS, ROUND_MS = 300, 8, 700
UDP_FACES, FACES = 4, 6  # the others are loopback TCP, and so local
ROUTES = {
    "best": [2, 3, 4],
    "one": [3],
    "multi": [1, 2, 4],
    "localhost/x": [3, 4, 5],
    "localhop/x": [3, 5],
}


def number(n):
    return bytes([n]) if n < 253 else b"\xfd" + n.to_bytes(2, "big")


def tlv(kind, value=b""):
    return number(kind) + number(len(value)) + value


def read_number(data):
    return (data[0], data[1:]) if data[0] < 253 else (int.from_bytes(data[1:3], "big"), data[3:])


def elements(data):
    while data:
        kind, data = read_number(data)
        size, data = read_number(data)
        yield kind, data[:size]
        data = data[size:]


def name(uri):
    return tlv(7, b"".join(tlv(8, part.encode()) for part in uri.split("/")))


def story(rng, root):
    """Yields (face, packet). Few names and nonces, so that the packets meet."""
    names = [root, root + "/a", root + "/b"][: rng.randint(1, 3)]
    flags = rng.sample([b"", tlv(33), tlv(18), tlv(33) + tlv(18)], rng.randint(1, 2))
    hint = tlv(30, name("none") + name("one")) if rng.random() < 0.1 else b""
    asked = []
    while True:
        face, kind = rng.randrange(FACES), rng.random()
        if kind < 0.6 or not asked:
            lifetime = ROUND_MS * rng.choice([0, 1, 2, 20]) + ROUND_MS // 2
            body = name(rng.choice(names)) + rng.choice(flags) + hint
            body += tlv(10, bytes([0, 0, 0, rng.randrange(4)]))
            body += tlv(12, lifetime.to_bytes(2, "big"))
            body += tlv(34, bytes([rng.choice([0, 2, 9])])) if rng.random() < 0.15 else b""
            asked.append(tlv(5, body))
            yield face, asked[-1]
        elif kind < 0.75:
            uri = rng.choice(names)
            # The same name always has the same bytes: NFD would keep each version.
            fresh = random.Random(uri).choice([0, ROUND_MS * 3 // 2, 60000])
            meta = tlv(20, tlv(25, fresh.to_bytes(2, "big")))
            yield face, tlv(6, name(uri) + meta + tlv(22, tlv(27, b"\0")) + tlv(23, bytes(32)))
        else:
            nack = tlv(800, tlv(801, bytes([rng.choice([50, 100, 150])])))
            yield rng.choice([2, 3, 3, 4]), tlv(100, nack + tlv(80, rng.choice(asked[-2:])))


def describe(kind, value):
    """Gives the story's number and the packet, without headers that mean nothing."""
    reason = None
    if kind == 100:
        fields = dict(elements(value))
        reason = fields.get(800)
        kind, value = next(elements(fields[80]))
    parts = [part.decode() for _, part in elements(next(elements(value))[1])]
    return int(next(filter(str.isdigit, parts))), (kind, reason or b"", value.hex())


class Forwarder:
    def __init__(self, port, path):
        self.path, self.faces, uris = path, [], []
        for index in range(FACES):
            udp = index < UDP_FACES
            end = socket.socket(type=socket.SOCK_DGRAM if udp else socket.SOCK_STREAM)
            end.bind(("127.0.0.1", 0))
            uris.append(f"{'udp4' if udp else 'tcp4'}://127.0.0.1:{end.getsockname()[1]}")
            if udp:
                end.connect(("127.0.0.1", port))
            else:
                end.listen()
            self.nfdc("face", "create", uris[-1])
            self.faces.append(end if udp else end.accept()[0])
        for prefix, hops in ROUTES.items():
            for cost, face in enumerate(hops):
                self.nfdc("route", "add", "/" + prefix, uris[face], "cost", str(cost))
        for prefix in "/multi", "/localhost":
            self.nfdc("strategy", "set", prefix, "/localhost/nfd/strategy/multicast")

    def nfdc(self, *words):
        environment = os.environ | {"NDN_CLIENT_TRANSPORT": "unix://" + self.path}
        subprocess.run(["nfdc", *words], env=environment, check=True, stdout=subprocess.DEVNULL)


def collect(twins, outputs, deadline):
    owners = {end: (t, f) for t, twin in enumerate(twins) for f, end in enumerate(twin.faces)}
    while ready := select.select(owners, [], [], max(0, deadline - time.monotonic()))[0]:
        for end in ready:
            for packet in elements(end.recv(1 << 20)):
                index, what = describe(*packet)
                outputs[index][owners[end][0]].append((owners[end][1], *what))


def main(seed, *addresses):
    rng = random.Random(seed)
    twins = [Forwarder(int(port), path) for port, path in zip(addresses[::2], addresses[1::2])]
    roots = [*ROUTES, "best", "best", "none"]
    stories = [story(rng, f"{rng.choice(roots)}/{index}") for index in range(STORIES)]
    told, differing, compared = [[] for _ in stories], set(), 0
    start = time.monotonic()
    for turn in range(ROUNDS):
        outputs = [([], []) for _ in stories]
        for index, packets in enumerate(stories):
            face, packet = next(packets)
            told[index].append(f"  face {face}: {packet.hex()}")
            for twin in twins:
                twin.faces[face].send(packet)
            collect(twins, outputs, start + (turn + index / STORIES / 2) * ROUND_MS / 1000)
        collect(twins, outputs, start + (turn + 1) * ROUND_MS / 1000)
        for index, (first, second) in enumerate(outputs):
            compared += len(first)
            if sorted(first) != sorted(second) and index not in differing:
                differing.add(index)
                print("after", *told[index], f"first:  {first}", f"second: {second}", sep="\n")
    print(f"{STORIES * ROUNDS} packets in, {compared} out, {len(differing)} stories differ")
    return bool(differing) or compared < STORIES


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
