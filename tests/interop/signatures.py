"""Checks an Interest and a Data with python-ndn, then prints two of its own for weft-craft.

usage: signatures.py ecdsa|rsa|ed25519|hmac KEY INTEREST DATA
"""

import json
import sys
from pathlib import Path

from Cryptodome.PublicKey import ECC, RSA
from ndn import encoding, security
from ndn.security.validator import known_key_validator as checks

KINDS = {
    "ecdsa": (ECC.import_key, security.Sha256WithEcdsaSigner, checks.verify_ecdsa),
    "rsa": (RSA.import_key, security.Sha256WithRsaSigner, checks.verify_rsa),
    "ed25519": (ECC.import_key, security.Ed25519Signer, checks.verify_ed25519),
    "hmac": (bytes, security.HmacSha256Signer, checks.verify_hmac),
}


def main(kind, *paths):
    load, make_signer, verify = KINDS[kind]
    secret, interest, data = (Path(path).read_bytes() for path in paths)
    key = load(secret)
    if kind != "hmac":
        secret, key = key.export_key(format="DER"), key.public_key()
    for signature in (encoding.parse_interest(interest)[-1], encoding.parse_data(data)[-1]):
        if not verify(key, signature):
            sys.exit(f"python-ndn refuses the {kind} signature")

    signer = make_signer("/key", secret)
    for packet in (
        encoding.make_interest("/b", encoding.InterestParam(), b"hello", signer),
        encoding.make_data("/b", encoding.MetaInfo(), b"hello", signer),
    ):
        print(json.dumps({"udp": {"dst": 6363}, "payload": bytes(packet).hex()}))


if __name__ == "__main__":
    main(*sys.argv[1:])
