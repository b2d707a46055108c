"""Each parser as a function of bytes, with good inputs to start from.

A parser may refuse its input with its own error. Any other exception is a fault, and so is a
warning, a hang, or a result that breaks what the parser promises.
"""

import gzip
import io
import json
import math
import tarfile
import warnings
import zipfile
import zlib
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soundfile

from controller.signals import Alarm, Aspects, Fault
from linkstack.errors import InputError
from linkstack.keys import read_keys
from linkstack.modem import modulate
from linkstack.profiles import Codec, Profile
from linkstack.recordings.decoding import Decoder
from linkstack.recordings.opening import Stated, open_recording
from sdr_sim.emulator.bus import records, wire
from sdr_sim.emulator.bus.beliefs import SectionBelief
from sdr_sim.engine import messages
from sdr_sim.engine.simulation import simulate
from sdr_sim.scenario import load_setup
from sdr_sim.scenario.advice import warnings as advice
from sdr_sim.scenario.files import EXAMPLES
from sdr_sim.studies.fuzz.cases import case_document, read_case
from sdr_sim.studies.fuzz.decoders import difference, our_codec, reference
from sdr_sim.studies.fuzz.frames import PLAIN, sealed
from sdr_sim.studies.fuzz.watchdog import cpu_limit
from sdr_sim.world.channels.base import Emission
from sdr_sim.world.trains.traces import TraceOptions, load_trace

SAMPLES = Path(__file__).resolve().parents[1] / "tests" / "samples"
HANG_AFTER_S = 30.0
SIMULATED_S = 130.0
LONGEST_MESSAGE = 2000


class Target(NamedTuple):
    seeds: Callable[[], list[bytes]]
    parse: Callable[[bytes, Path], None]
    """Takes a folder in which to save the bytes as a file."""

    def accepts(self, data: bytes, folder: Path) -> bool:
        """Raises for a fault."""
        with cpu_limit(HANG_AFTER_S), warnings.catch_warnings():
            warnings.simplefilter("error")
            try:
                self.parse(data, folder)
            except (InputError, wire.BadMessage) as refusal:
                assert 0 < len(str(refusal)) < LONGEST_MESSAGE, "a refusal must be a short message"
                return False
        return True


def _saved(data: bytes, path: Path) -> Path:
    path.write_bytes(data)
    return path


def _frame_seeds() -> list[bytes]:
    return [sealed(profile, PLAIN).encode() for profile in Profile]


def _frame(data: bytes, folder: Path) -> None:
    as_bits = "".join(f"{byte:08b}" for byte in data)
    for profile in Profile:
        frames = [data.decode("utf-8", "replace"), as_bits[: profile.frame_bits]]
        for got, due in zip(our_codec(profile, frames), reference(profile, frames), strict=True):
            assert difference(got, due) is None, difference(got, due)


def _bus_seeds() -> list[bytes]:
    audio, bits = np.ones(4, np.float32), "0110"
    each: list[records.Record] = [
        records.Surroundings(b"{}"),
        records.Transmit("radio", audio, bits),
        records.Remember(b"[]"),
        records.Forecast(-1),
        records.Beliefs((SectionBelief(1, -900.0, 0.0, 0, 1),)),
        records.Damage(1, 2),
        messages.Window("radio", "controller", 5, audio),
        messages.Busy("cable", 1, 2),
        messages.Decoded("radio", "controller", 5, "frame", bits, verdict="taken"),
        messages.Shown("advance", "on", "sign"),
        messages.Orders(Aspects(), frozenset({Alarm(Fault.LINK_SILENT, "W1")})),
        messages.PulsesLost(),
        messages.Burst("radio", 3, None, Emission(0, 4000, -900.0, audio, bits)),
        messages.Delivery("radio", "controller", 5, "frame", bits),
    ]
    bodies = [*(records.pack([record]) for record in each), records.pack(each)]
    return [wire.seal(wire.Envelope(wire.Kind.STEP, 7, 0, 1000, body)) for body in bodies]


def _bus(data: bytes, folder: Path) -> None:
    with suppress(wire.BadMessage):
        wire.unseal(data)
    # With its CRC put right, the damage reaches the layers behind it.
    covered = data[: -wire.CRC_BYTES]
    data = covered + zlib.crc32(covered).to_bytes(wire.CRC_BYTES, "little")
    envelope = wire.unseal(data)
    assert wire.seal(envelope) == data
    with suppress(wire.BadMessage):
        wire.read_json(envelope.body)
    again = records.pack(records.unpack(envelope.body))
    assert records.pack(records.unpack(again)) == again


def _scenario_seeds() -> list[bytes]:
    paths = [*sorted(EXAMPLES.glob("*.toml")), Path(__file__).with_name("everything.toml")]
    return [path.read_bytes() for path in paths]


def _scenario(data: bytes, folder: Path) -> None:
    """Whatever is accepted must also run."""
    setup = load_setup(_saved(data, folder / "site.toml"))
    advice(setup)
    start = replace(setup, level="frame", duration_s=min(setup.duration_s, SIMULATED_S))
    json.dumps(simulate(replace(start, trains=setup.trains[:10])).document(), allow_nan=False)


def _trace_seeds() -> list[bytes]:
    seconds = range(12)
    points = "".join(
        f'<trkpt lat="{52 + s / 5000:.5f}" lon="13.4"><ele>30</ele>'
        f"<time>2024-05-01T10:00:{s:02}Z</time></trkpt>\n"
        for s in seconds
    )
    texts = [
        "time_s,distance_m\n" + "".join(f"{s},{20 * s + s * s / 10}\n" for s in seconds),
        "Time (s),Speed (mph)\n" + "".join(f"{s},{30 + s / 2}\n" for s in seconds),
        "time;speed_kmh\n" + "".join(f"23:59:{40 + s};{50 - s},5\n" for s in seconds),
        "time,lat,lon\n"
        + "".join(f"2024-05-01 10:00:{s:02}+02:00,{52 + s / 5000:.5f},13.4\n" for s in seconds),
        '<?xml version="1.0" encoding="UTF-8"?>\n<gpx xmlns="http://www.topografix.com/GPX/1/1">'
        f"<trk><trkseg>\n{points}</trkseg></trk></gpx>\n",
        "Year,Month,Day,Hour,Minute,Second,Lon,Lat,Speed,Fix\n"
        + "".join(f"2024,5,1,10,0,{s},134000000,{520000000 + 2000 * s},80,3\n" for s in range(20)),
        "".join(
            f"$GPRMC,1000{s:02},A,{5200 + s / 80:.4f},N,01324.0,E,45,0,010524\n" for s in seconds
        ),
        "<fcd-export>"
        + "".join(
            f'<timestep time="{s}"><vehicle id="a" x="{20 * s}" y="0" speed="20"/></timestep>\n'
            for s in seconds
        )
        + "</fcd-export>",
    ]
    return [text.encode() for text in texts]


def _trace(data: bytes, folder: Path) -> None:
    path = _saved(data, folder / "run.csv")
    for repair in (True, False):
        stretches = load_trace(path, TraceOptions(repair=repair)).motion.stretches
        assert all(math.isfinite(value) for stretch in stretches for value in stretch)
        starts_s = [stretch.start_s for stretch in stretches]
        assert starts_s == sorted(starts_s)


def _recording_seeds() -> list[bytes]:
    audio = np.pad(modulate(sealed(Profile.CLASSIC, PLAIN), 8000, amplitude=0.5), 160)
    seeds = []
    for container, subtype in [
        *(("WAV", subtype) for subtype in ("PCM_16", "PCM_U8", "FLOAT", "ULAW", "IMA_ADPCM")),
        ("WAVEX", "PCM_24"),
        ("RF64", "PCM_16"),
        ("FLAC", "PCM_16"),
        ("AIFF", "PCM_16"),
        ("OGG", "VORBIS"),
        ("MP3", "MPEG_LAYER_III"),
    ]:
        file = io.BytesIO()
        soundfile.write(file, audio, 8000, format=container, subtype=subtype)
        seeds.append(file.getvalue())
    return seeds


def _decode(path: Path) -> None:
    with open_recording(str(path), Stated(), lambda _: None) as recording:
        # A file may name a plug-in's profile, and `decode` passes over one that it does not know.
        codec = Codec(next((one for one in Profile if one == recording.profile), Profile.CLASSIC))
        decoder = Decoder(recording, codec, crossing=None, channel=None, offset_hz=None)
        for batch in decoder.batches(2.0):
            assert all(math.isfinite(heard.time_s + heard.ebn0_db) for _, heard in batch)


def _recording(data: bytes, folder: Path) -> None:
    _decode(_saved(data, folder / "heard.wav"))


def _sigmf_seeds() -> list[bytes]:
    iq = {
        "global": {"core:datatype": "ci16_le", "core:sample_rate": 48000, "core:num_channels": 1}
        | {"core:offset": 0, "core:trailing_bytes": 0, "core:dataset": "heard.sigmf-data"},
        "captures": [
            {"core:sample_start": 0, "core:header_bytes": 4, "core:frequency": 50e6},
            {"core:sample_start": 100, "core:global_index": 300},
        ],
    }
    return [(SAMPLES / "heard-1.sigmf-meta").read_bytes(), json.dumps(iq, indent=1).encode()]


def _sigmf(data: bytes, folder: Path) -> None:
    _saved((SAMPLES / "heard-1.sigmf-data").read_bytes(), folder / "heard.sigmf-data")
    _decode(_saved(data, folder / "heard.sigmf-meta"))


def _archive_seeds() -> list[bytes]:
    file = io.BytesIO()
    with tarfile.open(fileobj=file, mode="w", format=tarfile.USTAR_FORMAT) as archive:
        for suffix in ("sigmf-meta", "sigmf-data"):
            content = (SAMPLES / f"heard-1.{suffix}").read_bytes()
            member = tarfile.TarInfo(f"heard/heard.{suffix}")
            member.size = len(content)
            archive.addfile(member, io.BytesIO(content))
    zipped = io.BytesIO()
    with zipfile.ZipFile(zipped, "w", zipfile.ZIP_DEFLATED) as folder:
        for path in sorted(SAMPLES.glob("heard-1.*")):
            folder.writestr(zipfile.ZipInfo(path.name), path.read_bytes(), zipfile.ZIP_DEFLATED)
    return [file.getvalue(), gzip.compress(file.getvalue(), mtime=0), zipped.getvalue()]


def _archive(data: bytes, folder: Path) -> None:
    _decode(_saved(data, folder / "packed.sigmf"))


def _key_seeds() -> list[bytes]:
    return [json.dumps({"format": 1, "keys": {"0": "12" * 32, "3": "ab" * 32}}, indent=1).encode()]


def _keys(data: bytes, folder: Path) -> None:
    path = _saved(data, folder / "site.keys")
    path.chmod(0o600)
    assert all(len(key) == 32 for key in read_keys(path).values())


def _case_seeds() -> list[bytes]:
    return [path.read_bytes() for path in sorted(SAMPLES.glob("fuzz-case-*.json"))]


def _case(data: bytes, folder: Path) -> None:
    case = read_case(str(_saved(data, folder / "case.json")))
    assert read_case(json.dumps(case_document(case), allow_nan=False)) == case


TARGETS = {
    "frames": Target(_frame_seeds, _frame),
    "bus": Target(_bus_seeds, _bus),
    "scenarios": Target(_scenario_seeds, _scenario),
    "traces": Target(_trace_seeds, _trace),
    "recordings": Target(_recording_seeds, _recording),
    "sigmf": Target(_sigmf_seeds, _sigmf),
    "archives": Target(_archive_seeds, _archive),
    "keys": Target(_key_seeds, _keys),
    "cases": Target(_case_seeds, _case),
}
