"""Where a SigMF recording's samples break off, and the time and tuning at which they go on."""

import re
from datetime import UTC, datetime
from typing import Any, NamedTuple

from linkstack.errors import InputError
from linkstack.recordings.sigmf_writer import TIME_KEY

SMALLEST_BREAK_S = 0.01
"""By a clock. A computer stamps its blocks of samples no better than this."""
CLOCK_DRIFT = 1e-4
"""Between a radio's crystal and a computer's clock."""
SMALLEST_RETUNING_HZ = 1000.0
"""The receiver follows smaller steps, such as those of Doppler correction, without a break."""

Entry = dict[str, Any]


class Capture(NamedTuple):
    first_sample: int
    header_bytes: int
    start_s: float | None
    """None where it simply continues the capture before it."""
    retuned_hz: float = 0.0


def number(entry: Entry, key: str, name: str) -> float | None:
    value = entry.get(key)
    if value is not None and not (type(value) in (int, float) and abs(value) < 2**63):
        raise InputError(f"{name}: {key} is not a sensible number. Correct it.")
    return value


def count(entry: Entry, key: str, name: str, default: int = 0) -> int:
    value = number(entry, key, name)
    if value is not None and (value < 0 or value % 1):
        raise InputError(f"{name}: {key} must be a whole number from 0 up. Correct it.")
    return default if value is None else int(value)


class _Counter:
    """The recorder's count of samples, which is exact."""

    def __init__(self) -> None:
        self._lost: float | None = None

    def gap(self, index: float | None, sample_start: int) -> float | None:
        """The samples lost just before a capture, if the count tells."""
        if index is None:
            # An absent index equals the sample's own, which can only be true before any loss.
            self._lost = self._lost or 0
            return None
        before, self._lost = self._lost, index - sample_start
        return None if before is None else self._lost - before


class _Clock:
    """The recorder's time stamps, which are as good as their last digit."""

    def __init__(self) -> None:
        self._anchor: tuple[datetime, float, float] | None = None

    def gap_s(self, written: object, unbroken_s: float) -> float:
        try:
            stamp = datetime.fromisoformat(str(written).upper())
        except ValueError:
            return 0.0
        stamp = stamp.replace(tzinfo=stamp.tzinfo or UTC)
        decimals = re.search(r"[.,](\d+)", str(written))
        step_s = 10.0 ** -len(decimals[1]) if decimals else 1.0
        gap_s = 0.0
        if self._anchor:
            then, then_s, then_step_s = self._anchor
            elapsed_s = unbroken_s - then_s
            gap_s = (stamp - then).total_seconds() - elapsed_s
            if abs(gap_s) < max(step_s, then_step_s, SMALLEST_BREAK_S) + CLOCK_DRIFT * elapsed_s:
                return 0.0
        # A clock that was set back is no gap, but later stamps count from it.
        gap_s = max(gap_s, 0.0)
        self._anchor = stamp, unbroken_s + gap_s, step_s
        return gap_s


def captures_of(document: Entry, rate_hz: float, name: str) -> list[Capture]:
    """The first begins at sample 0, and has a time."""
    entries = document.get("captures") or [{}]
    if not isinstance(entries, list) or not all(isinstance(entry, dict) for entry in entries):
        raise InputError(f"{name}: `captures` must be a list of objects. Correct it.")
    starts = [count(entry, "core:sample_start", name) for entry in entries]
    if starts != sorted(starts):
        raise InputError(f"{name}: the captures are out of order. Sort them by core:sample_start.")
    offset = count(document["global"], "core:offset", name)
    offset *= offset <= starts[0]
    captures = [Capture(0, 0, 0.0)] if starts[0] > offset else []
    counter, clock = _Counter(), _Clock()
    first_hz = None
    skipped_s = retuned_hz = 0.0
    for entry, start in zip(entries, starts, strict=True):
        stored_s = (start - offset) / rate_hz
        lost = counter.gap(number(entry, "core:global_index", name), start)
        skipped_s += max(lost or 0, 0) / rate_hz
        late_s = clock.gap_s(entry.get("core:datetime"), stored_s + skipped_s)
        # The clock serves where there is no count, or the count has started again.
        late_s *= lost is None or lost < 0
        skipped_s += late_s
        broken = not captures or bool(lost or late_s)
        if (tuned_hz := number(entry, "core:frequency", name)) is not None:
            first_hz = tuned_hz if first_hz is None else first_hz
            if broken or abs(tuned_hz - first_hz - retuned_hz) >= SMALLEST_RETUNING_HZ:
                broken, retuned_hz = True, tuned_hz - first_hz
        if (own_s := number(entry, TIME_KEY, name)) is not None:
            broken, skipped_s = True, own_s - stored_s
        start_s = stored_s + skipped_s if broken else None
        header_bytes = count(entry, "core:header_bytes", name)
        captures.append(Capture(start - offset, header_bytes, start_s, retuned_hz))
    return captures
