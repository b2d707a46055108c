"""The outside modem that ours is checked against."""

import shutil
import subprocess
from tempfile import TemporaryFile

import pytest

needs_minimodem = pytest.mark.skipif(not shutil.which("minimodem"), reason="needs minimodem")
TONES = ["1000", "-M", "1200", "-S", "2200", "-q"]


def send(bits, rate_hz, path):
    """Write a frame's audio. The input is a file: while a pipe is late, minimodem sends mark."""
    with TemporaryFile() as groups:
        groups.write(bytes(int(bits[at : at + 5][::-1], 2) for at in range(0, len(bits), 5)))
        groups.seek(0)
        command = ["minimodem", "--tx", *TONES, "--binary-raw", "5", "-R", str(rate_hz), "-f", path]
        subprocess.run(command, stdin=groups, check=True)
