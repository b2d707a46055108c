"""The `[plan]` and `[prices]` tables. docs/plan.md explains them."""

from typing import Annotated

from pydantic import Field, StrictInt

from sdr_sim.inputs.fields import Fraction, Metres, Seconds, Table, Volts, Watts

HOUR_S = 3600.0
DAY_S = 24 * HOUR_S

Price = Annotated[float, Field(ge=0, le=1e12, strict=True)]


class PlanTable(Table):
    clearance_m: Metres | None = Field(None, alias="clearance", ge=1, le=500)
    buffer_s: Seconds = Field(0.0, alias="buffer", ge=0, le=120)
    headway_s: Seconds = Field(900.0, alias="headway", ge=60, le=DAY_S)
    platforms_m: tuple[Annotated[Metres, Field(ge=-100_000, le=100_000)], ...] = Field(
        (), alias="platforms", max_length=20
    )
    sensors_w: Watts = Field(0.3, alias="sensor_power", ge=0, le=1000)
    heaters_w: Watts = Field(2.0, alias="heater_power", ge=0, le=1000)
    receiver_w: Watts = Field(0.05, alias="receiver_power", ge=0, le=1000)
    winter_heating_s: Seconds = Field(12 * HOUR_S, alias="winter_heating", ge=0, le=DAY_S)
    mild_heating_s: Seconds = Field(2 * HOUR_S, alias="mild_heating", ge=0, le=DAY_S)
    battery_v: Volts = Field(12.0, alias="battery_voltage", ge=1, le=250)
    usable_charge: Fraction = Field(0.5, ge=0.05, le=1)
    winter_sun_s: Seconds = Field(2 * HOUR_S, alias="winter_sun", ge=60, le=12 * HOUR_S)
    autonomy_s: Seconds = Field(10 * DAY_S, alias="autonomy", ge=HOUR_S, le=365 * DAY_S)


class PricesTable(Table):
    """The defaults are from section 7 of the DOT report."""

    currency: str = Field("1975 US dollars", min_length=1, max_length=40)
    scale: Price = 1.0
    crossings_built: StrictInt = Field(100, ge=1, le=1_000_000)
    remote: Price = 1920.0
    remote_carrier: Price = 970.0
    remote_vhf: Price = 840.0
    remote_extra_track: Price = 1170.0
    local: Price = 19_180.0
    local_carrier: Price = 200.0
    local_vhf: Price = 900.0
    local_extra_track: Price = 3820.0
    local_signs: Price = 850.0
    sign: Price = 3075.0
    cable_per_km: Price = 49_200.0
