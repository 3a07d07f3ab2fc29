"""Prints random BPP programs that the switch should run, for traffic() in tofino-bpp.bats.

Usage: programs.py COUNT MOST-COMMANDS
"""

import random
import sys


def value(slots):
    return random.choice([str(random.randrange(4)), *(f"meta[{k}]" for k in slots)])


def comparison():
    relation = random.choice(["<", "<=", "==", "!=", ">=", ">"])
    left, right = (value(random.sample(range(10), 2)) for _ in range(2))
    return f"{random.choice(['', 'not '])}{left} {relation} {right}"


def command(adds_slots):
    actions, readable = [], set(range(10))
    for _ in range(random.randint(1, 2)):
        verb, target = random.choice(["sum", "put"]), random.randrange(10)
        source = value(random.sample(sorted(readable), 2) if adds_slots or verb == "put" else [])
        actions.append("drop" if random.random() < 0.05 else f"{verb} {source} meta[{target}]")
        if actions[-1] == "drop":
            break
        readable.discard(target)
    condition = random.choice([" and ", " or "]).join(comparison() for _ in range(random.randint(0, 2)))
    return (f"if {condition} then " if condition else "") + ", ".join(actions)


random.seed(1)
count, most = map(int, sys.argv[1:])
for _ in range(count):
    program = "; ".join(command(most <= 2) for _ in range(random.randint(1, most)))
    print(f"any|{program}|{','.join(str(random.randrange(4)) for _ in range(10))}")
