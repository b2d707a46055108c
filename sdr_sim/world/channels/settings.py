"""The `[[link]]` tables of a scenario. docs/channels.md says where each default comes from."""

from typing import Annotated, Literal

from pydantic import Field, StrictBool

from sdr_sim.inputs.fields import (
    AnyCase,
    Dbm,
    Decibels,
    DecibelsPerKm,
    Hertz,
    Kelvins,
    Metres,
    NanofaradsPerKm,
    OhmsPerKm,
    PerSecond,
    Seconds,
    Table,
    Volts,
    Watts,
)
from sdr_sim.plugins.choices import ChannelChoice

LEAST_CARRIER_LEAD_US = 5000
"""Even a radio that is taken to key up at once has its carrier on this long before its tones."""


class _Link(Table):
    name: str = Field(min_length=1, max_length=80)
    key_up_s: Seconds = Field(0.0, alias="key_up", ge=0, le=0.5)
    """From keying the transmitter until its tones can be heard."""
    model: ChannelChoice | None = None
    """A plug-in, which acts on top of what the link's kind does."""

    @property
    def key_up_us(self) -> int:
        return round(self.key_up_s * 1e6)


class CableLink(_Link):
    """One shared pair that carries the audio as it is."""

    kind: Literal["cable"] = "cable"
    drive_v: Volts = Field(10.0, alias="drive", ge=1e-3, le=100)
    """Peak."""
    resistance_ohm_per_km: OhmsPerKm = Field(54.0, alias="resistance", ge=1, le=500)
    capacitance_nf_per_km: NanofaradsPerKm = Field(52.0, alias="capacitance", ge=5, le=200)
    terminated: StrictBool = True
    tail_m: Metres = Field(1000.0, alias="tail", ge=0, le=50_000)
    """How far the pair runs on past the listener, to its termination or its open end."""
    noise_dbm: Dbm = Field(-40.0, alias="noise", ge=-140, le=40)
    """White, in 3 kHz, across 600 ohm."""
    hum_v: Volts = Field(0.05, alias="hum", ge=0, le=100)
    """RMS of the fundamental."""
    mains_hz: Hertz = Field(60.0, alias="mains", ge=16, le=60)


class CarrierLink(_Link):
    """The audio shifted up, as an upper sideband, onto a code or power line."""

    kind: Literal["carrier"] = "carrier"
    frequency_hz: Hertz = Field(100e3, alias="frequency", ge=30e3, le=200e3)
    power_w: Watts = Field(1.0, alias="power", ge=1e-6, le=100)
    coupling_loss_db: Decibels = Field(12.0, alias="coupling_loss", ge=0, le=100)
    """Of both ends together."""
    line_loss_db_per_km: DecibelsPerKm = Field(4.0, alias="line_loss", ge=0.01, le=100)
    """At 100 kHz. It grows with the square root of frequency."""
    noise_dbm: Dbm = Field(-35.0, alias="noise", ge=-140, le=40)
    """In 3 kHz, averaged over the mains cycle."""
    mains_hz: Hertz = Field(60.0, alias="mains", ge=16, le=60)
    noise_swing_db: Decibels = Field(10.0, alias="noise_swing", ge=0, le=30)
    """How much louder the noise is at the crests of the mains than at its zeros."""
    impulses_per_s: PerSecond = Field(2.0, alias="impulse_rate", ge=0, le=200)
    impulse_dbm: Dbm = Field(-8.0, alias="impulse_level", ge=-140, le=60)
    """Mean peak envelope power, after the receiver's filter."""
    other_carrier_dbm: Dbm = Field(-10.0, alias="other_carrier", ge=-140, le=60)
    other_carrier_offset_hz: Hertz = Field(8e3, alias="other_carrier_offset", ge=-1e5, le=1e5)
    tuning_error_hz: Hertz = Field(1.0, alias="tuning_error", ge=-60, le=60)


class VhfLink(_Link):
    """Narrow FM between whips on poles."""

    kind: Literal["vhf"] = "vhf"
    frequency_hz: Hertz = Field(50e6, alias="frequency", ge=30e6, le=400e6)
    power_w: Watts = Field(0.1, alias="power", ge=1e-9, le=100)
    antenna_gain_db: Decibels = Field(2.0, alias="antenna_gain", ge=-30, le=20)
    """Of each antenna."""
    antenna_height_m: Metres = Field(5.0, alias="antenna_height", ge=0.5, le=100)
    path: Annotated[Literal["egli", "plane_earth", "free_space"], AnyCase] = "egli"
    extra_loss_db: Decibels = Field(0.0, alias="extra_loss", ge=0, le=150)
    noise_temperature_k: Kelvins = Field(600.0, alias="noise_temperature", ge=10, le=1e7)
    man_made_noise: Annotated[Literal["none", "rural", "residential", "city"], AnyCase] = "rural"
    impulses_per_s: PerSecond = Field(10.0, alias="ignition_rate", ge=0, le=200)
    impulse_dbm: Dbm = Field(-100.0, alias="ignition_level", ge=-160, le=-20)
    """Mean peak envelope power, after the receiver's filter."""
    rice_factor_db: Decibels = Field(12.0, alias="rice_factor", ge=-40, le=100)
    """The steady path's power over the scattered: -40 dB is Rayleigh fading, 100 dB is none."""
    fade_time_s: Seconds = Field(2.0, alias="fade_time", ge=0.5, le=86_400)
    tuning_error_hz: Hertz = Field(250.0, alias="tuning_error", ge=-5000, le=5000)
    squelch_s: Seconds = Field(0.0, alias="squelch", ge=0, le=0.5)
    """How long a carrier must be on before the receiver unmutes. With 0 it is never muted."""
    pre_emphasis: StrictBool = False
    de_emphasis: StrictBool = False

    @property
    def carrier_lead_us(self) -> int:
        """How long before its tones a burst's carrier comes on."""
        return max(self.key_up_us, LEAST_CARRIER_LEAD_US)

    @property
    def squelch_cut_us(self) -> int:
        """How much of a burst's start the squelch takes."""
        return max(round(self.squelch_s * 1e6) - self.carrier_lead_us, 0)


LinkSettings = CableLink | CarrierLink | VhfLink

LINK_KINDS: dict[str, type[LinkSettings]] = {
    "cable": CableLink,
    "carrier": CarrierLink,
    "vhf": VhfLink,
}
