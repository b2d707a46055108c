"""A user's channel, laid over one of ours, so that the link's faults and collisions still act."""

from collections.abc import Sequence

from linkstack.frame import FrameError
from linkstack.link.timing import BIT_US, SECOND_US
from linkstack.modem import modulate
from linkstack.profiles import Codec
from sdr_sim.plugins.guard import PluginName
from sdr_sim.seeds import child_seed
from sdr_sim.world.channels.base import RATE_HZ, Audio, Conditions, Emission, WaveformChannel
from sdr_sim.world.channels.frame_level import LOST, Fate, FrameChannel
from sdr_sim.world.channels.settings import LinkSettings


def needs_samples(link: LinkSettings) -> bool:
    """No calibration says what a user's distortion does to frames."""
    return link.model is not None and hasattr(link.model.cls, "distort")


class _Model:
    def __init__(self, name: PluginName, seed: int) -> None:
        self.own = name.build(child_seed(seed, "model"))
        self._carries = hasattr(name.cls, "carry")

    def carried(self, sent: Emission, listener_m: float) -> Emission | None:
        if not (self._carries and sent.bits):
            return sent
        distance_m = abs(sent.position_m - listener_m)
        bits = self.own.carry(sent.bits, sent.start_us / SECOND_US, distance_m)
        if bits is None or bits == sent.bits:
            return sent if bits else None
        return sent._replace(bits=bits, samples=None, end_us=sent.start_us + len(bits) * BIT_US)


class OwnWaveformChannel:
    def __init__(self, name: PluginName, seed: int, beneath: WaveformChannel) -> None:
        self._model = _Model(name, seed)
        self._distorts = hasattr(name.cls, "distort")
        self._beneath = beneath

    def render(
        self,
        emissions: Sequence[Emission],
        listener_m: float,
        start_us: int,
        sample_count: int,
        conditions: Conditions,
    ) -> Audio:
        carried = filter(None, (self._model.carried(sent, listener_m) for sent in emissions))
        sounding = [_with_samples(one) for one in carried]
        audio = self._beneath.render(sounding, listener_m, start_us, sample_count, conditions)
        if self._distorts:
            audio = self._model.own.distort(audio, start_us / SECOND_US)
            if len(audio) != sample_count:
                raise self._model.own.breach("distort must give as many samples as it gets")
        return audio


def _with_samples(emission: Emission) -> Emission:
    if emission.samples is not None and len(emission.samples):
        return emission
    dead_tone = "mark" if emission.dead_tone else None
    return emission._replace(samples=modulate(emission.bits, RATE_HZ, dead_tone=dead_tone))  # type: ignore[arg-type]


class OwnFrameChannel(FrameChannel):
    def __init__(self, link: LinkSettings, seed: int, name: PluginName, codec: Codec) -> None:
        super().__init__(link, seed)
        self._model = _Model(name, seed)
        self._codec = codec

    def deliver(
        self, emissions: Sequence[Emission], listener_m: float, conditions: Conditions
    ) -> list[Fate]:
        carried = [self._model.carried(sent, listener_m) for sent in emissions]
        on_air = [one for one in carried if one]
        fates = iter(super().deliver(on_air, listener_m, conditions) if on_air else ())
        return [
            LOST if one is None else next(fates) if one is sent else self._checked(*next(fates))
            for one, sent in zip(carried, emissions, strict=True)
        ]

    def _checked(self, outcome: str, bits: str) -> Fate:
        """A receiver would refuse changed bits that fail their check."""
        try:
            if outcome == "frame":
                self._codec.decode(bits)
        except FrameError as error:
            return error.reason.value, bits
        return outcome, bits
