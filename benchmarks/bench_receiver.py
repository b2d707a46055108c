"""The receiver's sensitivity, robustness, speed and memory, beside minimodem and Dire Wolf.

Name parts to run only those: sensitivity impairments damage recovery collisions noise window
speed.
"""

import os
import shutil
import subprocess
import sys
import time
import timeit
from collections import Counter
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

import numpy as np
import psutil
import soundfile

from benchmarks import direwolf
from linkstack.modem import Receiver, demodulate, modulate
from sdr_sim.reports.tables import Column, Table
from sdr_sim.studies.ber.theory import coherent, noncoherent
from sdr_sim.studies.statistics.intervals import percent, rate_text
from tests.modem import trials
from tests.modem.damage import DAMAGE, damaged, idling, worst_idle_tone, worst_slip

RATE_HZ = 48_000
SENSITIVITY_TRIALS = 10_000
PEER_TRIALS = 1000
TRIALS = 1000
DAMAGE_TRIALS = 12_500
FIRST_DAMAGE_SEED = 200
"""The receiver was tuned on the seeds from 0 and from 100."""
RECOVERY_TRIALS = 200
PEER_LEAD_BITS = 16
DECODE = [sys.executable, "-m", "sdr_sim", "decode", "--json"]
MINIMODEM = ["minimodem", "--rx", "1000", "-M", "1200", "-S", "2200", "-q", "-f"]
HAS_MINIMODEM = shutil.which("minimodem") is not None


def minimodem_share(ebn0_db: float) -> float:
    """It cannot frame a bare burst, so it gets a lead-in and five 8-N-1 bytes: also 50 bits."""
    rng = np.random.default_rng(1)
    sent = [rng.bytes(5) for _ in range(PEER_TRIALS)]
    with TemporaryDirectory() as folder:
        path = Path(folder) / "bursts.wav"
        with soundfile.SoundFile(path, "w", RATE_HZ, 1, "FLOAT") as file:
            for data in sent:
                bits = "1" * PEER_LEAD_BITS + "".join(f"0{f'{b:08b}'[::-1]}1" for b in data) + "11"
                gaps = rng.integers(RATE_HZ // 25, RATE_HZ // 12, size=2)
                samples = np.pad(trials.burst(rng, bits, RATE_HZ), gaps)
                file.write(0.1 * (samples + trials.noise(rng, len(samples), RATE_HZ, ebn0_db)))
        heard = subprocess.run([*MINIMODEM, path], capture_output=True, check=True).stdout
    return sum(data in heard for data in sent) / PEER_TRIALS


def sensitivity() -> Table:
    rows = []
    for ebn0_db in (8, 9, 9.4, 10, 11, 12):
        counts = trials.tally(partial(trials.trial, ebn0_db=ebn0_db), SENSITIVITY_TRIALS)
        rows.append(
            (
                ebn0_db,
                rate_text(counts["right"], SENSITIVITY_TRIALS),
                rate_text(counts["wrong"], SENSITIVITY_TRIALS),
                *(percent(1 - ideal(ebn0_db, 50).frame_loss) for ideal in (coherent, noncoherent)),
                percent(minimodem_share(ebn0_db)) if HAS_MINIMODEM else None,
            )
        )
    columns = [
        Column("Eb/N0 (dB)", ".1f"),
        "Read",
        "Wrong",
        "Coherent",
        "Non-coherent",
        "minimodem",
    ]
    return Table(columns, rows, f"White noise, {SENSITIVITY_TRIALS} bare bursts a row")


def impairments() -> Table:
    tallies = {name: trials.tally(run, TRIALS) for name, run in trials.IMPAIRMENTS.items()}
    rows = [(name, counts["right"], counts["wrong"]) for name, counts in tallies.items()]
    return Table(["Impairment", "Read", "Wrong"], rows, f"At 20 dB, {TRIALS} bursts a row")


def damage() -> Table:
    runs = {name: partial(damaged, change=change) for name, change in DAMAGE.items()}
    runs["lead or tail in phase"] = idling
    runs |= {"worst idle tone": worst_idle_tone, "worst slip": worst_slip}
    rows = []
    for seed, (name, run) in enumerate(runs.items(), FIRST_DAMAGE_SEED):
        count = 2 * TRIALS if name.startswith("worst") else DAMAGE_TRIALS
        counts = trials.tally(partial(run, rate_hz=16_000), count, seed)
        rows.append(
            (
                name,
                count,
                counts["right"],
                counts["wrong"],
                counts["ambiguous"],
                counts["collision"],
            )
        )
    columns = ["Damage", "Bursts", "Read", "Wrong", "Ambiguous", "Collision"]
    return Table(columns, rows, "Classic bursts at 20 dB or more, at 16 kHz")


def recovery() -> Table:
    rows = []
    for ebn0_db, copies in ((7.5, 1), (8.5, 1), (9, 1), (5, 3), (6, 3)):
        run = partial(trials.copies_trial, ebn0_db=ebn0_db, copies=copies)
        plain, mended = (
            trials.tally(partial(run, recover=recover), RECOVERY_TRIALS)
            for recover in (False, True)
        )
        peer = None, None
        if direwolf.IS_INSTALLED:
            # It reads each copy alone, so one of them must get through.
            peer = (
                1 - (1 - one) ** copies for one in direwolf.shares_read(ebn0_db, RECOVERY_TRIALS)
            )
        shares = plain["right"] / RECOVERY_TRIALS, mended["right"] / RECOVERY_TRIALS, *peer
        texts = [None if share is None else percent(share) for share in shares]
        rows.append((ebn0_db, copies, *texts, plain["wrong"] + mended["wrong"]))
    columns = [
        Column("Eb/N0 (dB)", ".1f"),
        "Copies",
        "Plain",
        "--recover",
        "Dire Wolf",
        "Dire Wolf -F 1",
        "Ours wrong",
    ]
    note = "" if direwolf.IS_INSTALLED else "Dire Wolf is not installed, so there is no comparison."
    return Table(columns, rows, f"Messages of 144 bits read, of {RECOVERY_TRIALS} a row", note)


def collisions() -> Table:
    def overlap(rng, bits, stronger_db):
        return trials.collision_trial(rng, 20, rng.uniform(*bits), stronger_db=stronger_db)

    cases = [((5, 5), 0), ((5, 50), 0), ((48, 50), 0), ((50, 50), 0)]
    cases += [((5, 50), stronger_db) for stronger_db in (3, 6, 12)]
    rows = []
    for bits, stronger_db in cases:
        counts = trials.tally(partial(overlap, bits=bits, stronger_db=stronger_db), TRIALS)
        span = " to ".join(map(str, sorted(set(bits))))
        rows.append((span, stronger_db, counts["collision"], counts["right"], counts["wrong"]))
    columns = ["Overlap (bits)", "Stronger by (dB)", "Collision", "Stronger read", "Wrong"]
    return Table(columns, rows, f"Two bursts, the weaker at 20 dB, {TRIALS} pairs a row")


def noise() -> Table:
    rng, receiver, found = np.random.default_rng(1), Receiver(RATE_HZ), []
    for _ in range(3600):
        found += receiver.feed(rng.standard_normal(10 * RATE_HZ, np.float32))
    counts = Counter(trials.outcomes(found + receiver.flush()))
    row = (counts["frame"], counts.total() - counts["frame"])
    return Table(["Frames", "Other reports"], [row], "Ten hours of white noise")


def window() -> Table:
    rng, rows = np.random.default_rng(1), []
    for ebn0_db in (40, 10):
        samples = np.pad(modulate(trials.BITS, 8000), 120) + trials.noise(rng, 640, 8000, ebn0_db)
        work = partial(demodulate, samples.astype(np.float32), 8000)
        rows.append((ebn0_db, min(timeit.repeat(work, timer=time.process_time, number=200)) * 5e3))
    return Table(["Eb/N0 (dB)", Column("CPU (us)", ".0f")], rows, "One burst in 80 ms at 8 kHz")


def whole_process(command: list[str], piece: bytes = b"", repeats: int = 0) -> tuple[float, ...]:
    """Seconds on the clock, CPU seconds and peak megabytes. The pieces go to standard input."""
    started_s = time.perf_counter()
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    process = subprocess.Popen(command, stdin=subprocess.PIPE, **quiet)
    # Sampled, because the system's own peak counts this process's memory from before the exec.
    watched, peak = psutil.Process(process.pid), 0
    for _ in range(repeats):
        process.stdin.write(piece)
        peak = max(peak, watched.memory_info().rss)
    process.stdin.close()
    while not (ended := os.wait4(process.pid, os.WNOHANG))[0]:
        peak = max(peak, watched.memory_info().rss)
        time.sleep(0.005)
    _, process.returncode, usage = ended
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    return time.perf_counter() - started_s, usage.ru_utime + usage.ru_stime, peak / 1e6


def speed() -> Table:
    rng = np.random.default_rng(1)
    with TemporaryDirectory() as folder:
        path = str(Path(folder) / "hour.wav")
        with soundfile.SoundFile(path, "w", RATE_HZ, 1, "PCM_16") as file:
            for _ in range(360):
                piece = (3000 * rng.standard_normal(10 * RATE_HZ, np.float32)).astype("<i2")
                file.write(piece)
        ours = min(whole_process([*DECODE, path]) for _ in range(3))
        rows = [("linkstack decode, 1 h WAV", *ours)]
        note = "minimodem is not installed, so there is no comparison."
        if HAS_MINIMODEM:
            peer = min(whole_process([*MINIMODEM, path]) for _ in range(3))
            rows.append(("minimodem, 1 h WAV", *peer))
            by_clock, by_cpu = peer[0] / ours[0], peer[1] / ours[1]
            note = f"{by_clock:.1f} times as fast by the clock, and {by_cpu:.1f} by CPU time."
    piped = [*DECODE, "-", "--format", "s16", "--rate", str(RATE_HZ)]
    for hours in (1, 10):
        cost = whole_process(piped, piece.tobytes(), 360 * hours)
        rows.append((f"linkstack decode, {hours} h piped", *cost))
    columns = ["", Column("Clock (s)", ".2f"), Column("CPU (s)", ".2f"), Column("Peak (MB)", ".0f")]
    return Table(columns, rows, "48 kHz noise, whole process; a WAV is the best of three", note)


PARTS = (sensitivity, impairments, damage, recovery, collisions, noise, window, speed)

if __name__ == "__main__":
    by_name = {part.__name__: part for part in PARTS}
    if unknown := set(sys.argv[1:]) - set(by_name):
        sys.exit(f"No part is called {min(unknown)}. Choose from: {' '.join(by_name)}.")
    for name in sys.argv[1:] or by_name:
        by_name[name]().print()
        print(flush=True)
