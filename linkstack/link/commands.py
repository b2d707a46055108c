"""The receiving side of a station or a sign, which hears only the controller's commands."""

from linkstack.frame import Command, FrameError, Status
from linkstack.link.ports import Heard
from linkstack.link.stamps import Freshness, ReplayGuard
from linkstack.profiles import CONTROLLER_KEY, Codec


class CommandListener:
    def __init__(self, crossing: int, unit: int, codec: Codec, guard: ReplayGuard) -> None:
        self._crossing = crossing
        self._unit = unit
        self._codec = codec
        self._guard = guard

    def read(self, heard: Heard) -> Command | None:
        """The command in `heard`, if it is sound, fresh and meant for this device."""
        try:
            frame, stamp = self._codec.decode(heard.bits)
        except FrameError:
            return None
        if frame.crossing != self._crossing or frame.status is not Status.OK:
            return None
        if frame.command is None or frame.speed_code not in (0, self._unit):
            return None
        if stamp is not None:
            judgement = self._guard.judge(CONTROLLER_KEY, stamp, frame.status, heard.start_us)
            if judgement.freshness is not Freshness.FRESH:
                return None
        return frame.command
