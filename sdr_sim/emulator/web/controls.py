"""What the live page's buttons ask for, and what each does to the launch."""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field, TypeAdapter

from sdr_sim.emulator import interventions
from sdr_sim.emulator.bus.roles import find_name
from sdr_sim.emulator.launcher import Launch
from sdr_sim.emulator.pace import FASTEST, UNPACED
from sdr_sim.emulator.settings import Verb
from sdr_sim.inputs import display
from sdr_sim.inputs.units import KMH_MPS
from sdr_sim.scenario.tables import FASTEST_MPS
from sdr_sim.world.faults import FaultKind


class _Action(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class SendTrain(_Action):
    action: Literal["train"]
    track: int = 1
    direction: Literal["up", "down"] = "up"
    speed_kmh: float = Field(80.0, ge=5, le=round(FASTEST_MPS / KMH_MPS))

    def apply(self, launch: Launch) -> None:
        world = interventions.with_train(
            launch.setup,
            launch.history.world,
            launch.now_s,
            self.track,
            self.direction,
            self.speed_kmh * KMH_MPS,
        )
        detail = f"track {self.track}, {self.direction}, {display.speed_from_kmh(self.speed_kmh)}"
        launch.change_world(world, world.trains[-1].name, "entered", detail)


class ChangeLink(_Action):
    action: Literal["cut", "noise", "restore"]
    name: str

    def apply(self, launch: Launch) -> None:
        name = find_name(self.name, [link.name for link in launch.setup.scenario.links], "link")
        world, now_s = launch.history.world, launch.now_s
        if self.action == "restore":
            launch.change_world(
                interventions.with_link_restored(world, now_s, name), name, "restored"
            )
        elif self.action == "cut":
            world = interventions.with_link_fault(world, now_s, name, FaultKind.LINK_DOWN)
            launch.change_world(world, name, "cut")
        else:
            world = interventions.with_link_fault(world, now_s, name, FaultKind.LINK_NOISE)
            launch.change_world(world, name, "noisier", f"by {interventions.NOISE_STEP_DB:g} dB")


class ChangeProcess(_Action):
    action: Verb
    name: str

    def apply(self, launch: Launch) -> None:
        launch.do(self.action, find_name(self.name, list(launch.processes.proxies), "process"))


class ResetTrack(_Action):
    action: Literal["reset"]
    track: int = 1

    def apply(self, launch: Launch) -> None:
        world = interventions.with_reset(
            launch.setup, launch.history.world, launch.now_s, self.track
        )
        launch.change_world(world, f"track {self.track}", "reset", "by the maintainer")


class SetSpeed(_Action):
    action: Literal["speed"]
    speed: float | None = Field(ge=0, le=FASTEST)
    """0 pauses, and None is unpaced."""

    def apply(self, launch: Launch) -> None:
        speed = UNPACED if self.speed is None else self.speed
        launch.pacer.set_speed(speed, launch.scheduler.now_us)


Action = SendTrain | ChangeLink | ChangeProcess | ResetTrack | SetSpeed
ACTION: TypeAdapter[Action] = TypeAdapter(Annotated[Action, Field(discriminator="action")])
