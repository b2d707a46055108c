"""What `decode` prints: a line for each frame as it comes, and a count at the end."""

import json
import math
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from linkstack.link.states import STATE_BITS
from linkstack.profiles import Codec, Message, Stamp
from sdr_sim.cli.frame_options import message_record
from sdr_sim.cli.pipes import beside_capture
from sdr_sim.inputs import display
from sdr_sim.progress import erase_progress
from sdr_sim.reports.console import note

if TYPE_CHECKING:
    from linkstack.modem import Reception
    from linkstack.wireshark.capture import Capture

_ROW = "{:>10}  {:8}  {:7}  {:>4}  {:17}  {:4}  {:>5}  {:>8}  {}"
_HEADINGS = ("time (s)", "crossing", "link", "unit", "status", "way")
_CAPTURED = ("ebn0_db", "dead_tone", "channel", "copies", "flipped_bits")


class FramePrinter:
    def __init__(self, *, as_json: bool, show_all: bool) -> None:
        self.outcomes: Counter[str] = Counter()
        self.durations_ms: Counter[int] = Counter()
        """Of the bursts that had the wrong length."""
        self._recovered = 0
        self._as_json = as_json
        self._show_all = show_all
        self._headed = as_json
        self._capture: Capture | None = None

    @contextmanager
    def capturing(
        self, pcap: str | None, codec: Codec, *, channels: int, force: bool, live: bool
    ) -> Iterator[None]:
        """Within it, each line that is printed is also a packet of the capture, if there is one."""
        if pcap is None:
            yield
            return
        from linkstack.wireshark.capture import open_capture

        printing = beside_capture(pcap, as_json=self._as_json)
        with open_capture(pcap, note, overwrite=force, live=live) as self._capture, printing:
            self._capture.start([f"channel {n + 1}" for n in range(channels)], codec)
            yield

    def print_bits(self, bits: str, message: Message) -> None:
        self._print({"time_s": None, **message_record(bits, message), "ebn0_db": None})

    def print_reception(self, heard: "Reception", channel: int | None) -> None:
        self.outcomes[str(heard.outcome)] += 1
        if heard.duration_s:
            self.durations_ms[round(1000 * heard.duration_s)] += 1
        if heard.message is None and not self._show_all:
            return
        record: dict[str, Any] = {"time_s": round(heard.time_s, 6), "bits": heard.bits}
        if heard.message:
            record |= message_record(heard.bits, heard.message)
        record["ebn0_db"] = round(heard.ebn0_db, 1) if math.isfinite(heard.ebn0_db) else None
        outcome = heard.outcome if self._show_all else None
        extra: dict[str, Any] = {
            "dead_tone": heard.dead_tone,
            "channel": channel,
            "outcome": outcome,
        }
        extra["duration_s"] = heard.duration_s
        if heard.recovery and heard.message:
            self._recovered += 1
            extra |= heard.recovery._asdict()
        self._print(record | {key: value for key, value in extra.items() if value is not None})

    def summary(self, heard_s: float) -> str:
        rejected = self.outcomes.copy()
        frames, collisions = rejected.pop("frame", 0), rejected.pop("collision", 0)
        reasons = ", ".join(f"{reason} {count}" for reason, count in rejected.most_common())
        recovered = f" ({self._recovered} recovered)" if self._recovered else ""
        return (
            f"{frames} frame{'s' * (frames != 1)}{recovered}, "
            f"{collisions} collision{'s' * (collisions != 1)}"
            f", {rejected.total()} rejected{f' ({reasons})' if reasons else ''} in {heard_s:.3f} s."
        )

    def _print(self, record: dict[str, Any]) -> None:
        if self._capture:
            notes = {key: record.get(key) for key in _CAPTURED}
            self._capture.add(
                round((record["time_s"] or 0) * 1e6),
                f"channel {record.get('channel', 1)}",
                record["bits"],
                {"outcome": record.get("outcome", "frame"), **notes},
            )
        erase_progress()
        if not self._headed:
            print(_ROW.format(*_HEADINGS, display.speed.unit, "Eb/N0", "").rstrip())
            self._headed = True
        print(json.dumps(record) if self._as_json else _row(record), flush=True)


def _row(record: dict[str, Any]) -> str:
    def shown(key: str, layout: str = "{}") -> str:
        return "-" if record.get(key) is None else layout.format(record[key])

    body = STATE_BITS if "cycle" in record else Stamp._fields
    remarks = [
        f"{key.replace('_', ' ')} {record[key]}"
        for key in ("to", *body, "dead_tone", "channel")
        if key in record
    ]
    if "copies" in record:
        copies, flipped = record["copies"], record["flipped_bits"]
        remarks.append(
            f"recovered{f' from {copies} copies' * (copies > 1)} with {flipped} "
            f"bit{'s' * (flipped != 1)} changed"
        )
    if "duration_s" in record:
        remarks.append(f"lasts {1000 * record['duration_s']:.0f} ms")
    measured = record.get("speed_kmh") is not None and "command" not in record
    return _ROW.format(
        shown("time_s", "{:.3f}"),
        shown("crossing", "0x{:05X}"),
        shown("link"),
        shown("unit"),
        record.get("command") or record.get("status") or f"({record['outcome']})",
        record["direction"] if measured else "-",
        display.speed_from_kmh.number(record["speed_kmh"], ".1f") if measured else "-",
        shown("ebn0_db", "{:.1f} dB"),
        ", ".join(remarks).replace("to 0", "to all"),
    ).rstrip()
