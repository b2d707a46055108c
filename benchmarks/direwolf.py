"""Dire Wolf reading its own frames in white noise, to set beside our receiver."""

import re
import shutil
import subprocess
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import soundfile

RATE_HZ = 48_000
BIT_RATE_HZ = 1200
IS_INSTALLED = all(map(shutil.which, ("gen_packets", "atest")))


def shares_read(ebn0_db: float, count: int) -> tuple[float, float]:
    """Without repair, and repairing one bit. An AX.25 frame with no text is 144 bits, like ours,
    and comes after a lead-in of flags."""
    sent = {f"N{number}>CQ:" for number in range(count)}
    with TemporaryDirectory() as folder:
        path = Path(folder) / "frames.wav"
        make = ["gen_packets", "-r", str(RATE_HZ), "-o", path, "-"]
        subprocess.run(
            make, input="\n".join(sorted(sent)).encode(), capture_output=True, check=True
        )
        samples = soundfile.read(path)[0]
        deviation = np.sqrt(RATE_HZ / BIT_RATE_HZ / (4 * 10 ** (ebn0_db / 10)))
        noise = np.random.default_rng(1).normal(0, deviation, len(samples))
        samples = samples / np.abs(samples).max() + noise
        soundfile.write(path, samples / np.abs(samples).max(), RATE_HZ, "PCM_16")
        plain, repaired = (
            subprocess.run(["atest", "-P", "E+", "-F", bits, path], capture_output=True).stdout
            for bits in "01"
        )

    def share(printed: bytes) -> float:
        return len(sent & set(re.findall(r"N\d+>CQ:", printed.decode("latin-1")))) / count

    return share(plain), share(repaired)
