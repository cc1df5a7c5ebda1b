"""Seeded damage to bytes and to TOML. `CARDIOLOOP_FUZZ=50` tries fifty times as many cases."""

import os
import random
import re

EDGES = [b"\0", b"\xff", b"\0\0\0\0", b"\xff\xff\xff\xff", b"\xff\xff\xff\x7f", b"\1\0\0\0", b"-", b"9" * 12, b"\n"]
NUMBERS = ["0", "1", "2", "0.001", "1e-9", "999", "100000", "1e12", "1e300"]
VALUES = [
    *("0", "-1", "1", "0.5", "1e-320", "1e308", "-1e308", "nan", "inf", "9" * 30, "9" * 5000, "0x" + "f" * 4000),
    *("true", '""', '" "', '"/"', '"../.."', '"~nobody"', '"{x}"', '"%s"', '"é\\u2028"', f'"{"a" * 5000}"'),
    *("[]", "[[]]", "[1, 'a']", "[" * 2000, "[" * 600 + "]" * 600, "{}", "{ a = {} }", "{ low = 2, high = 1 }"),
    *("1979-05-27", "07:32:00", "1979-05-27T07:32:00Z"),
]


def cases(count):
    """A seed, which a failure shows, and its dice."""
    for seed in range(count * int(os.environ.get("CARDIOLOOP_FUZZ", "1"))):
        yield seed, random.Random(seed)


def damaged(data, dice, times=3):
    data = bytearray(data)
    for _ in range(dice.randint(1, times)):
        at, size = dice.randint(0, len(data)), dice.randint(1, 12)
        edge = dice.choice([*EDGES, dice.randbytes(size), data[at : at + size] * 3])
        data[at : at + dice.choice([0, size, len(edge), len(edge)])] = dice.choice([edge, edge, b""])
    return bytes(data)


def miswritten(text, dice, keys=()):
    """TOML with other values, lost, moved or added lines, and sometimes damaged bytes."""
    lines = [line.removeprefix("# ") if re.match(r"# (\w+ =|\[)", line) else line for line in text.splitlines()]
    lines = [line for line in lines if line in text.splitlines() or dice.random() < 0.1]
    lines = [line for line in lines if line and not line.startswith("#")]
    for _ in range(dice.randint(1, 2)):
        at, choice = dice.randrange(len(lines)), dice.random()
        if choice < 0.3 and (numbers := [k for k, line in enumerate(lines) if re.search(r"= [\d.]+", line)]):
            at = dice.choice(numbers)
            lines[at] = re.sub(r"= [\d.]+", f"= {dice.choice(NUMBERS)}", lines[at], count=1)
        elif choice < 0.6 and "=" in lines[at]:
            lines[at] = f"{lines[at].partition('=')[0]}= {dice.choice(VALUES)}"
        elif choice < 0.85 and keys:
            lines.insert(at + 1, f"{dice.choice(keys)} = {dice.choice(VALUES)}")
        else:
            lines.insert(dice.randrange(len(lines)), lines.pop(at) if dice.random() < 0.5 else lines[at])
    content = "\n".join(lines).encode()
    return damaged(content, dice) if dice.random() < 0.15 else content
