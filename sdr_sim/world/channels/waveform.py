"""Channels as signal processing on samples."""

from sdr_sim.world.channels.base import WaveformChannel
from sdr_sim.world.channels.cable import CableChannel
from sdr_sim.world.channels.carrier import CarrierChannel
from sdr_sim.world.channels.own import OwnWaveformChannel
from sdr_sim.world.channels.settings import CableLink, CarrierLink, LinkSettings, VhfLink
from sdr_sim.world.channels.vhf import VhfChannel


def waveform_channel(link: LinkSettings, seed: int) -> WaveformChannel:
    ours = _channel_of_its_kind(link, seed)
    return OwnWaveformChannel(link.model, seed, ours) if link.model else ours


def _channel_of_its_kind(link: LinkSettings, seed: int) -> WaveformChannel:
    match link:
        case CableLink():
            return CableChannel(link, seed)
        case CarrierLink():
            return CarrierChannel(link, seed)
        case VhfLink():
            return VhfChannel(link, seed)
