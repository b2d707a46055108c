"""What a trial's signals showed to the motorist and the engineer between two times."""

from sdr_sim.engine.checker import Span, spans_showing
from sdr_sim.engine.hall_feed import merged
from sdr_sim.engine.log import SignalLog


class Shown:
    def __init__(self, log: SignalLog) -> None:
        self.red = spans_showing(log.signals, "stop_for_train", "on")
        self.lit = merged([*self.red, *spans_showing(log.signals, "malfunction", "on")])
        """Red or `malfunction`."""
        self.alarmed = spans_showing(log.signals, "engineer", "flashing")


def seconds(spans: list[Span], from_s: float, to_s: float) -> float:
    return sum(max(min(off_s, to_s) - max(on_s, from_s), 0.0) for on_s, off_s in spans)


def onsets(spans: list[Span], from_s: float, to_s: float) -> list[float]:
    return [on_s for on_s, _ in spans if from_s <= on_s < to_s]
