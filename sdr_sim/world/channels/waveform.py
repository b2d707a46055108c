"""Channels as signal processing on samples."""

from collections.abc import Sequence
from typing import Protocol

from sdr_sim.world.channels.base import Audio, Conditions, Emission
from sdr_sim.world.channels.cable import CableChannel
from sdr_sim.world.channels.carrier import CarrierChannel
from sdr_sim.world.channels.settings import CableLink, CarrierLink, LinkSettings, VhfLink
from sdr_sim.world.channels.vhf import VhfChannel


class WaveformChannel(Protocol):
    def render(
        self,
        emissions: Sequence[Emission],
        listener_m: float,
        start_us: int,
        sample_count: int,
        conditions: Conditions,
    ) -> Audio:
        """The audio at the listener's receiver input over a window, noise included.

        The result depends on the seed and on the calls that came before.
        """


def waveform_channel(link: LinkSettings, seed: int) -> WaveformChannel:
    match link:
        case CableLink():
            return CableChannel(link, seed)
        case CarrierLink():
            return CarrierChannel(link, seed)
        case VhfLink():
            return VhfChannel(link, seed)
