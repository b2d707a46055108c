"""What `linkstack decode` costs around its receiver, and how soon it prints from a live pipe."""

import os
import statistics
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import Thread

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

import numpy as np
import psutil

from linkstack.modem import Receiver
from linkstack.recordings.formats import FORMATS
from linkstack.recordings.recording import BLOCK_VALUES
from linkstack.recordings.wav import wav_header
from sdr_sim.reports.tables import Column, Table
from tests.recordings.signals import FIRST, audio, fm, noise, s16

DECODE = [sys.executable, "-m", "sdr_sim", "decode", "--json"]
RATE_HZ = 48_000
PIECE_S = 10
AUDIO_FLAGS = ["-", "--format", "s16", "--rate", str(RATE_HZ)]
IQ_RATE_HZ = 2_400_000
IQ_FLAGS = ["-", "--format", "cu8", "--rate", str(IQ_RATE_HZ)]
LIVE_FRAMES = 12
LIVE_WRITE_S = 0.01


def audio_piece(duration_s: float, burst_s: float) -> bytes:
    samples = audio(RATE_HZ, [(burst_s, FIRST)], duration_s)
    return s16(samples + noise(len(samples), 0.2))


def iq_piece(duration_s: float, burst_s: float) -> bytes:
    iq = fm(IQ_RATE_HZ, 3000, True, 0.5, [(burst_s, FIRST)], duration_s) + 0.5
    return FORMATS["cu8"].pack((0.25 * iq).astype(np.complex64))


def cost(flags: list[str], piece: bytes = b"", repeats: int = 0) -> tuple[int, float, float]:
    """Frames, CPU seconds and peak megabytes of one whole process."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    process = subprocess.Popen([*DECODE, *flags], **pipes)
    lines: list[bytes] = []
    reader = Thread(target=lambda: lines.extend(process.stdout))
    reader.start()
    watched, peak = psutil.Process(process.pid), 0
    for _ in range(repeats):
        process.stdin.write(piece)
        peak = max(peak, watched.memory_info().rss)
    process.stdin.close()
    while reader.is_alive():
        peak = max(peak, watched.memory_info().rss)
        reader.join(0.02)
    usage = os.wait4(process.pid, 0)[2]
    return len(lines), usage.ru_utime + usage.ru_stime, peak / 1e6


def receiver_alone_s(piece: bytes, repeats: int) -> float:
    samples = FORMATS["s16"].unpack(piece * 6)
    receiver, started_s = Receiver(RATE_HZ), time.process_time()
    for first in list(range(0, len(samples), BLOCK_VALUES)) * (repeats // 6):
        receiver.feed(samples[first : first + BLOCK_VALUES])
    return time.process_time() - started_s


def costs() -> Table:
    piece, hour = audio_piece(PIECE_S, 5), 3600 // PIECE_S
    with TemporaryDirectory() as folder:
        path = Path(folder) / "hour.wav"
        with path.open("wb") as file:
            file.write(wav_header(FORMATS["s16"], RATE_HZ, 3600 * RATE_HZ))
            file.writelines([piece] * hour)
        from_file = min((cost([str(path)]) for _ in range(3)), key=lambda found: found[1])
    rows = [
        ("Start-up: no samples", 0, *cost(AUDIO_FLAGS)),
        ("The receiver alone, 1 h at 48 kHz", hour, None, receiver_alone_s(piece, hour), None),
        ("WAV file, 1 h at 48 kHz", hour, *from_file),
        ("Pipe, 10 h at 48 kHz", 10 * hour, *cost(AUDIO_FLAGS, piece, 10 * hour)),
        ("Pipe, 2 min of cu8 at 2.4 MS/s", 120, *cost(IQ_FLAGS, iq_piece(1, 0.5), 120)),
    ]
    columns = ["Input", "Sent", "Read", Column("CPU (s)", ".2f"), Column("Peak (MB)", ".0f")]
    return Table(columns, rows, "linkstack decode, whole process")


def delays_s(flags: list[str], piece: bytes, piece_s: float, end_s: float) -> list[float]:
    """From the write of a burst's last sample to its line. Pieces are written in real time, and
    the pipe stalls after each that ends on its burst."""
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    ends_s: list[float] = []
    lines_s: list[float] = []
    with subprocess.Popen([*DECODE, *flags], bufsize=0, **pipes) as process:
        reader = Thread(target=lambda: lines_s.extend(time.monotonic() for _ in process.stdout))
        reader.start()
        process.stdin.write(piece[:16])
        process.stderr.readline()
        writes = round(piece_s / LIVE_WRITE_S)
        size = len(piece) // writes
        for _ in range(LIVE_FRAMES):
            started_s = time.monotonic()
            for number in range(1, writes + 1):
                time.sleep(max(started_s + number * LIVE_WRITE_S - time.monotonic(), 0))
                process.stdin.write(piece[(number - 1) * size : number * size])
                if number == round(end_s / LIVE_WRITE_S):
                    ends_s.append(time.monotonic())
            time.sleep(0.3 if end_s == piece_s else 0)
        process.stdin.close()
        reader.join()
    return [line_s - end_s for line_s, end_s in zip(lines_s, ends_s, strict=True)]


def latencies() -> Table:
    rows = []
    for name, flags, make in (("audio", AUDIO_FLAGS, audio_piece), ("IQ", IQ_FLAGS, iq_piece)):
        for flow, piece_s in (("flowing", 0.43), ("stalled", 0.1)):
            found_s = delays_s(flags, make(piece_s, 0.05), piece_s, 0.1)
            rows.append((f"{name}, {flow}", statistics.median(found_s), max(found_s)))
    columns = ["Pipe", Column("Median (s)", ".3f"), Column("Longest (s)", ".3f")]
    return Table(columns, rows, f"From the end of a burst to its line, {LIVE_FRAMES} frames each")


if __name__ == "__main__":
    costs().print()
    latencies().print()
