"""What a launch adds to the result of a run."""

from sdr_sim.emulator.bus.router import BusCounts
from sdr_sim.emulator.history import Ending, Launched
from sdr_sim.reports.result import Result
from sdr_sim.reports.run import Addendum, run_result
from sdr_sim.reports.tables import Column, Table

MOST_EVENTS = 50
_ENDINGS = {
    Ending.FINISHED: "ran to its end",
    Ending.INTERRUPTED: "was interrupted",
    Ending.CUT_SHORT: "left a record that stops short",
}


def launch_result(launched: Launched) -> Result:
    facts, blocks = {"launch": launched.facts()}, _blocks(launched)
    failed = ", ".join(launched.failed_processes)
    addendum = Addendum(facts, "The launch", blocks, failed and f"the process of {failed} failed.")
    return run_result(launched.result, launched.specimens, addendum)


def bus_text(counts: BusCounts) -> str:
    flaws = ", ".join(f"{count} {flaw}" for flaw, count in counts.flaws.items())
    return (
        f"{counts.sent + counts.received} messages, {counts.gaps} missing, "
        f"{counts.bad} bad{flaws and f' ({flaws})'}, {counts.refused} turned away"
    )


def _blocks(launched: Launched) -> list[str | Table]:
    tally = launched.tally
    events = [event for event in launched.events if event.event != "started"]
    text = (
        f"The launch of {len(launched.events) - len(events)} processes {_ENDINGS[launched.ending]}"
        f" after {tally.wall_s:.1f} s of wall time. Bus: {bus_text(tally.bus)}."
    )
    if tally.slipped_s:
        text += f" It lost {tally.slipped_s:.1f} s against its pace."
    for tap in tally.taps:
        if tap.overruns:
            text += f" A slow subscriber to {tap.link} lost samples (overruns: {tap.overruns})."
    if not events:
        return [text]
    note = f"The first {MOST_EVENTS} of {len(events)} events." if len(events) > MOST_EVENTS else ""
    columns: list[Column | str] = [Column("Time (s)", ".1f"), "Of", "Event", "Detail"]
    return [Table(columns, [event[:4] for event in events[:MOST_EVENTS]], note=note), text]
