"""Turns `[[train]]` tables into trains."""

from dataclasses import fields
from pathlib import Path

from linkstack.errors import InputError
from sdr_sim.inputs import display
from sdr_sim.scenario.problems import Place, ScenarioProblem
from sdr_sim.scenario.tables import StepTable, TrainTable
from sdr_sim.world.trains.motion import Motion, Train
from sdr_sim.world.trains.script import Script, placed

MOST_STRETCHES = 5_000_000
"""Over all trains: a long trace, many times repeated, would otherwise fill the memory."""


def build_trains(tables: tuple[TrainTable, ...], folder: Path) -> tuple[list[Train], list[str]]:
    """The trains, and notes on what was assumed in reading their traces."""
    trains: list[Train] = []
    notes: list[str] = []
    stretches = 0
    for index, table in enumerate(tables):
        facing = {"up": 1, "down": -1, None: -1 if table.start_m > 0 else 1}[table.direction]
        if table.trace is None:
            front = _scripted(table, facing, ("train", index, "motion"))
        else:
            measured, trace_notes = _measured(
                table, folder / table.trace, ("train", index, "trace")
            )
            front = placed(measured, table.enter_s, table.start_m, facing)
            notes += trace_notes
        stretches += table.count * len(front.stretches)
        if stretches > MOST_STRETCHES:
            problem = f"the trains' motions have over {MOST_STRETCHES} steps in all. Use fewer"
            raise ScenarioProblem(("train", index), problem)
        for repeat in range(table.count):
            name = table.name if table.count == 1 else f"{table.name} {repeat + 1}"
            later = placed(front, repeat * (table.every_s or 0), 0, 1) if repeat else front
            trains.append(Train(name, table.track, table.length_m, facing, later))
    return trains, list(dict.fromkeys(notes))


def _scripted(table: TrainTable, facing: int, place: Place) -> Motion:
    script = Script(table.enter_s, table.start_m, facing, table.speed_mps or 0.0)
    for index, step in enumerate(table.motion):
        try:
            _follow(script, step)
        except InputError as error:
            raise ScenarioProblem((*place, index), str(error)) from None
    return script.motion()


def _follow(script: Script, step: StepTable) -> None:
    until_mps = step.until_mps or 0.0
    if step.hold_s is not None:
        script.hold(step.hold_s)
    elif step.reverse:
        script.reverse()
    elif step.brake_mps2 and step.stop_at_m is not None:
        script.stop_at(step.stop_at_m, step.brake_mps2)
    else:
        rate_mps2 = -step.brake_mps2 if step.brake_mps2 else step.accelerate_mps2 or 0.0
        now_mps = script.speed_mps
        if now_mps >= 0 and until_mps >= 0 and rate_mps2 * (until_mps - now_mps) < -1e-9:
            raise InputError(
                f"at {display.speed(now_mps)} this rate leads away from "
                f"{display.speed(until_mps)}. Use brake or a negative rate to slow down, and a "
                "positive one to speed up"
            )
        script.change_speed(rate_mps2, until_mps)


def _measured(table: TrainTable, path: Path, place: Place) -> tuple[Motion, list[str]]:
    from sdr_sim.world.trains.traces import TraceOptions, load_trace

    options = TraceOptions(**{f.name: getattr(table, f.name) for f in fields(TraceOptions)})
    try:
        motion, notes = load_trace(path, options)
    except InputError as error:
        raise ScenarioProblem(place, str(error).removesuffix(".")) from None
    return motion, list(notes)
