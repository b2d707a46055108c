"""A decoder of classic frames that speaks the line protocol. Its argument names a bug to have."""

import os
import sys
import time

bug = sys.argv[1] if len(sys.argv) > 1 else ""


def answer(bits):
    if len(bits) != 50:
        if bug == "dies" and len(bits) > 50:
            os._exit(3)
        if bug == "hangs" and len(bits) > 50:
            time.sleep(600)
        return "reject length"
    groups = range(4 if bug == "parity" else 5)
    if any(bits[9 * k : 9 * k + 9].count("1") % 2 != int(bits[45 + k]) for k in groups):
        return "reject parity"
    edges = [0, 20, 22, 28, 32, 33, 45]
    values = [int(bits[edges[k] : edges[k + 1]], 2) for k in range(6)]
    if values[0] in (0, 0xFFFFF) or values[1] == 3 or values[2] == 0 or not 0 < values[3] < 8:
        return "reject"
    if bug == "speed":
        values[5] &= 2047
    return f"accept {values[0]:#x} " + " ".join(map(str, values[1:]))


for line in sys.stdin:
    text = {"babbles": "hello", "floods": "x" * 100_000}.get(bug) or answer(line.split()[1])
    print(text, end="\r\n", flush=True)
