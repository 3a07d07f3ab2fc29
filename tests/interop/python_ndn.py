"""Serves or fetches a segmented file with python-ndn, through either of its APIs.

usage: python_ndn.py appv2|app serve PREFIX FILE
       python_ndn.py appv2|app get PREFIX
"""

import sys
from pathlib import Path

from ndn import app as old_api
from ndn import appv2
from ndn.app_support.segment_fetcher import segment_fetcher
from ndn.encoding import Component, MetaInfo, Name, make_data
from ndn.security import DigestSha256Signer, KeychainDigest, sha256_digest_checker
from ndn.types import ValidResult

SEGMENT_SIZE = 4400


def segments(prefix, path):
    content = Path(path).read_bytes()
    pieces = [content[at : at + SEGMENT_SIZE] for at in range(0, len(content), SEGMENT_SIZE)]
    meta = MetaInfo(freshness_period=10000, final_block_id=Component.from_segment(len(pieces) - 1))
    versioned = [*prefix, Component.from_version(1)]
    return [
        make_data([*versioned, Component.from_segment(number)], meta, piece, DigestSha256Signer())
        for number, piece in enumerate(pieces)
    ]


def choose(packets, prefix, name):
    """The packet that answers an Interest: a segment, or the metadata that names the version."""
    if Component.get_type(name[-1]) == Component.TYPE_SEGMENT:
        return packets[min(Component.to_number(name[-1]), len(packets) - 1)]
    if Component.to_str(name[-1]) == "32=metadata":
        return make_data(
            [*name, Component.from_version(1), Component.from_segment(0)],
            MetaInfo(freshness_period=10),
            Name.to_bytes([*prefix, Component.from_version(1)]),
            DigestSha256Signer(),
        )
    return packets[0]


async def check_digest(name, signature, _context):
    return ValidResult.PASS if await sha256_digest_checker(name, signature) else ValidResult.FAIL


async def serve_v2(app, prefix, path):
    packets = segments(prefix, path)
    app.attach_handler(prefix, lambda name, _, reply, __: reply(choose(packets, prefix, name)))
    print("registered" if await app.register(prefix) else "refused", flush=True)


async def serve_old(app, prefix, path):
    packets = segments(prefix, path)
    done = await app.register(
        prefix, lambda name, *_: app.put_raw_packet(choose(packets, prefix, name))
    )
    print("registered" if done else "refused", flush=True)


async def get_v2(app, prefix):
    name, content, context = await app.express(prefix, check_digest, can_be_prefix=True)
    sys.stdout.buffer.write(content)
    while context["meta_info"].final_block_id != name[-1]:
        following = Component.from_segment(Component.to_number(name[-1]) + 1)
        name, content, context = await app.express([*name[:-1], following], check_digest)
        sys.stdout.buffer.write(content)
    app.shutdown()


async def get_old(app, prefix):
    async for content in segment_fetcher(app, prefix, validator=sha256_digest_checker):
        sys.stdout.buffer.write(content)
    app.shutdown()


def main(api, verb, prefix, *rest):
    if api == "appv2":
        app, verbs = appv2.NDNApp(), {"serve": serve_v2, "get": get_v2}
    else:
        app, verbs = old_api.NDNApp(keychain=KeychainDigest()), {"serve": serve_old, "get": get_old}
    app.run_forever(after_start=verbs[verb](app, Name.from_str(prefix), *rest))


if __name__ == "__main__":
    main(*sys.argv[1:])
