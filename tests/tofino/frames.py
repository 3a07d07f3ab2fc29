"""Turns Weft's pcapng into lines of {"time", "face", "data"}, or with --write the reverse."""

import json
import struct
import sys

SECTION, INTERFACE, PACKET, NAME = 0x0A0D0D0A, 1, 6, 2


def padded(data):
    return data + bytes(-len(data) % 4)


def block(kind, body):
    size = struct.pack("<I", len(body) + 12)
    return struct.pack("<I", kind) + size + body + size


def write(frames):
    out = block(SECTION, struct.pack("<IHHq", 0x1A2B3C4D, 1, 0, -1))
    faces = []
    for frame in frames:
        name, data = (frame["face"] or "").encode(), bytes.fromhex(frame["data"])
        if name not in faces:
            faces.append(name)
            option = struct.pack("<HH", NAME, len(name)) + padded(name) if name else b""
            out += block(INTERFACE, struct.pack("<II", 1, 0) + option + struct.pack("<HHII", 9, 1, 9, 0))
        high, low = divmod(int(frame["time"]), 1 << 32)
        head = struct.pack("<5I", faces.index(name), high, low, len(data), len(data))
        out += block(PACKET, head + padded(data))
    return out


def read(data):
    faces = []
    while data:
        kind, size = struct.unpack_from("<II", data)
        body, data = data[8 : size - 4], data[size:]
        if kind == SECTION:
            faces = []
        elif kind == INTERFACE:
            options, name = body[8:], None
            while options:
                code, length = struct.unpack_from("<HH", options)
                name = options[4 : 4 + length].decode() if code == NAME else name
                options = options[4 + length + -length % 4 :]
            faces.append(name)
        elif kind == PACKET:
            face, high, low, length = struct.unpack_from("<4I", body)
            frame = body[20 : 20 + length].hex()
            yield {"time": str(high << 32 | low), "face": faces[face], "data": frame}


if __name__ == "__main__":
    if "--write" in sys.argv:
        sys.stdout.buffer.write(write(map(json.loads, sys.stdin)))
    else:
        for line in read(sys.stdin.buffer.read()):
            print(json.dumps(line))
