"""One run as many loggers save it: due north at 90 km/h, through a minute, an hour and midnight."""

from datetime import datetime, timedelta
from functools import reduce
from operator import xor

import numpy as np
import pytest

from linkstack import InputError
from sdr_sim.world.trains.traces.summary import summary_of

SECONDS = range(200)
DEGREE_M = 111_267
"""Of latitude at 52 degrees, on WGS 84."""


def when(second):
    return datetime(2024, 5, 31, 23, 58, 30) + timedelta(seconds=second)


def lat(second):
    return 52 + 25 * second / DEGREE_M


def ddmm(second):
    return 5200 + 60 * (lat(second) - 52)


def table(header, row, seconds=SECONDS):
    return "\n".join([header, *map(row, seconds)])


def gpx(inside, place=lat, seconds=SECONDS):
    points = (
        f'<trkpt lat="{place(s):.7f}" lon="21"><time>{when(s):%FT%TZ}</time>{inside(s)}</trkpt>\n'
        for s in seconds
    )
    return (
        f'<gpx version="1.0" xmlns:x="urn:x"><trk><trkseg>\n{"".join(points)}</trkseg></trk></gpx>'
    )


def sentence(body):
    return f"${body}*{reduce(xor, body.encode()):02X}"


def rmc(s, status="A"):
    place = f"{ddmm(s):.5f},N,02100.00000,E"
    return sentence(f"GNRMC,{when(s):%H%M%S}.00,{status},{place},48.596,0,{when(s):%d%m%y},,,A")


def gga(s, quality=1):
    return sentence(f"GPGGA,{when(s):%H%M%S},{ddmm(s):.5f},N,02100.0,E,{quality},08,1,9,M,4,M,,")


def fcd(attributes, ids=("t1",)):
    steps = (
        f'<timestep time="{s + 7}.00">'
        + "".join(f'<vehicle id="{name}" {attributes(s * (name == "t1"))}/>' for name in ids)
        + "</timestep>\n"
        for s in SECONDS
    )
    return (
        f'<!-- <configuration/> -->\n<fcd-export><timestep time="0"/>{"".join(steps)}</fcd-export>'
    )


def lost(second):
    return 100 <= second < 110


def stale(second):
    return 99 if lost(second) else second


def lagging(second):
    return lat(second - np.interp(second, [60, 80, 90], [0, 8, 0]))


def assert_is_the_run(trace, duration_s=199):
    length_m, found_s, top_mps = summary_of(trace.motion)
    assert (found_s, length_m) == pytest.approx((duration_s, 25 * duration_s), rel=1e-3)
    assert top_mps == pytest.approx(25, abs=0.1)


SIX = "Year,Month,Day,Hour,Minute,Second,Lon,Lat"
FORMS = {
    "six columns": table(SIX, lambda s: f"{when(s):%Y,%-m,%-d,%-H,%-M,%-S},21.0,{lat(s):.7f}"),
    "short names": table("yy;mm;dd;hh;mm;ss;v (km/h)", lambda s: f"{when(s):%y;%m;%d;%H;%M;%S};90"),
    "h, min, s": table("h,min,s,speed_kmh", lambda s: f"{when(s):%H,%M,%S},90"),
    "date and fields": table(
        "Date,UTC Hour,UTC Minute,UTC Second,speed_kmh", lambda s: f"{when(s):%F,%H,%M,%S.0},90"
    ),
    "date and time": table("Date,Time,distance_m", lambda s: f"{when(s):%d/%m/%Y,%T},{25 * s}"),
    "local date": table("Date,Time,speed_kmh", lambda s: f"{when(s + 50):%F},{when(s):%T},90"),
    "one time thrice": table(
        "hours,minutes,seconds,speed_kmh", lambda s: f"{s / 3600},{s / 60},{s},90"
    ),
    "packed clock": table("time,speed_kmh", lambda s: f"{int(f'{when(s):%H%M%S}')},90"),
    "packed date": table("timestamp,speed_kmh", lambda s: f"{when(s):%Y%m%d%H%M%S},90"),
    "padded with NUL": table(
        "INDEX,TAG,DATE,TIME,LATITUDE N/S,LONGITUDE E/W,SPEED",
        lambda s: f"{s}\0\0,T,{when(s):%y%m%d,%H%M%S},{lat(s):.7f}N,021.000000E,90\0",
    ),
    "1e7": table("t,lat,lon", lambda s: f"{s},{lat(s) * 1e7:.0f},-210000000"),
    "1e7, grouped": table("t;lat;lon", lambda s: f"{s};{lat(s) * 1e7:,.0f};210,000,000"),
    "1e6": table("t,lat,lon", lambda s: f"{s},{lat(s) * 1e6:.0f},21000000"),
    "1e7 near the equator": table("t,lat,lon", lambda s: f"{s},{25e7 * s / 110_574:.0f},90000000"),
    "semicircles": table(
        "t,position_lat,position_long", lambda s: f"{s},{lat(s) * 2**31 / 180:.0f},250000000"
    ),
    "semicircles, by the speed": table(
        "t,lat,lon,speed_kmh", lambda s: f"{s},{lat(s) * 2**31 / 180:.0f},250000000,90"
    ),
    "milliarcseconds, by the speed": table(
        "t,lat,lon,speed_kmh", lambda s: f"{s},{lat(s) * 3.6e6:.0f},75600000,90"
    ),
    "time of week": table("Week,TOW (s),speed_kmh", lambda s: f"2313,{300_000 + s},90"),
    "utc and local": table(
        "UTC DATE,UTC TIME,LOCAL DATE,LOCAL TIME,SPEED",
        lambda s: f"{when(s):%Y/%m/%d,%T},{when(s + 7200):%Y/%m/%d,%T},90 km/h",
    ),
    "no satellites": table(
        "t,lat,lon,satellites", lambda s: f"{s},{lat(stale(s)):.7f},21,{0 if lost(s) else 8}"
    ),
    "clock not set": gpx(lambda s: "").replace(
        "<trkpt", '<trkpt lat="52" lon="21"><time>1970-01-01T00:00:00Z</time></trkpt><trkpt', 1
    ),
    "ddmm": table("t,lat,ns,lon,ew", lambda s: f"{s},{ddmm(s):.5f},N,02100.000,E"),
    "fix column": table(
        "t,lat,lon,fix_type", lambda s: f"{s},{lat(stale(s)):.7f},21,{1 if lost(s) else 3}"
    ),
    "status column": table(
        "t,lat,lon,status", lambda s: f"{s},{lat(stale(s)):.7f},21,{'AV'[lost(s)]}"
    ),
    "fix none": gpx(lambda s: f"<fix>{'none' if lost(s) else '3d'}</fix>", lambda s: lat(stale(s))),
    "foreign time": gpx(lambda s: '<x:time>17</x:time><time xmlns="urn:x">3</time>'),
    "lagging": gpx(lambda s: "<speed>25</speed>", lagging),
    "lagging, km/h": gpx(lambda s: "<extensions><x:speed>90</x:speed></extensions>", lagging),
    "lagging, no unit": table("t,lat,lon,speed", lambda s: f"{s},{lagging(s):.7f},21,55.92"),
    "speeds of zero": gpx(lambda s: "<speed>0</speed>"),
    "speeds with gaps": gpx(lambda s: f"<speed>{-1 if s % 50 < 20 else 25}</speed>"),
    "worn wheel": table("t,distance_m,speed_kmh", lambda s: f"{s},{25 * s},93"),
    "rmc": table("", rmc),
    "gga": table("$GPTXT,01,01,02,hello*00", gga),
    "nmea, fix lost": table("", lambda s: f"{gga(s, 1 - lost(s))}\n{rmc(s, 'AV'[lost(s)])}"),
    "nmea, damaged": table("", lambda s: rmc(s).replace(",52", ",53") if lost(s) else rmc(s)),
    "nmea among other data": table("", lambda s: f"\xb5b\x01\x07\0NMEA,{rmc(s)},17000{s}"),
    "nmea, all void": table("", lambda s: rmc(s, "V")),
    "sumo": fcd(lambda s: f'x="{15 * s}" y="{20 * s}" speed="25.00" pos="{25 * s % 700}"'),
    "sumo, geo": fcd(lambda s: f'x="21" y="{lat(s):.7f}" speed="25.00"'),
    "sumo, odometer": fcd(lambda s: f'odometer="{25 * s}"'),
    "sumo, csv retitled": table(
        "Timestep Time,Vehicle Id,Vehicle Speed,Vehicle Pos", lambda s: f"{s},t1,25,{25 * s % 700}"
    ),
    "sumo, csv": table(
        "timestep_time;vehicle_id;vehicle_speed;vehicle_pos\n0.00;;;",
        lambda s: f"{s + 1}.00;t1;25.00;{25 * s % 700}",
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_loggers_file_gives_the_run_without_a_key(load, form):
    assert_is_the_run(load(FORMS[form]))


@pytest.mark.parametrize(
    ("form", "note"),
    [
        ("1e7", "'1e-7', which starts the run at 52.0000, -21.0000"),
        ("fix none", "10 rows, the first on line 102: no satellite fix"),
        ("fix column", "10 rows, the first on line 102: no satellite fix"),
        ("nmea, fix lost", "10 rows, the first on line 202: no satellite fix"),
        ("nmea, damaged", "10 rows, the first on line 102: the checksum is wrong"),
        ("lagging, no unit", "speeds to be in mph"),
        ("packed clock", "to be a clock"),
    ],
)
def test_what_was_assumed_is_noted(load, form, note):
    assert note in " ".join(load(FORMS[form]).notes)


@pytest.mark.parametrize("milliseconds", [False, True])
def test_scaled_degrees_at_five_rows_a_second(load, milliseconds):
    def row(k):
        fields = f"{when(k // 5):%Y,%m,%d,%H,%M,%S},210000000,{lat(k / 5) * 1e7:.0f}"
        return fields + f",{k % 5 * 200}" * milliseconds

    trace = load(table(SIX + ",Millisecond" * milliseconds, row, range(1000)))
    assert_is_the_run(trace, 199.8)
    assert ("spread evenly" in " ".join(trace.notes)) != milliseconds


def test_a_date_column_keeps_a_long_stand(load):
    text = "date,time,distance_m\n2024-05-01,10:00:00,0\n2024-05-01,10:00:10,9\n"
    text += "2024-05-01,10:00:20,9\n2024-05-03,09:00:20,9\n"
    assert load(text).motion.stretches[-1].start_s == 47 * 3600 + 20


def test_a_key_says_how_degrees_are_scaled(load):
    text = table("t,lat,lon", lambda s: f"{s},{lat(s) * 2**31 / 180:.0f},250000000")
    assert_is_the_run(load(text, degree_unit="semicircles"))
    with pytest.raises(InputError, match="one of deg, 1e-5"):
        load(text, degree_unit="grad")


def test_of_several_vehicles_one_must_be_chosen(load):
    xml = fcd(lambda s: f'odometer="{25 * s}"', ids=("t0", "t1"))
    csv = table("timestep_time;vehicle_id;vehicle_odometer", lambda s: f"{s};t0;0\n{s};t1;{25 * s}")
    for text in (xml, csv):
        with pytest.raises(InputError, match=r"'t0', 't1'.*vehicle = .t0."):
            load(text)
        with pytest.raises(InputError, match="no vehicle 't9'"):
            load(text, vehicle="t9")
        assert_is_the_run(load(text, vehicle="t1"))
    named = {"time_column": "timestep_time", "distance_column": "vehicle_odometer"}
    assert_is_the_run(load(csv, vehicle="t1", distance_unit="m", **named))


def test_a_gpx_that_was_never_closed_is_read_on_request(load):
    text = gpx(lambda s: "", seconds=range(201))[:-50]
    with pytest.raises(InputError, match=r"cut short.*repair = true"):
        load(text)
    assert_is_the_run(load(text, repair=True))
