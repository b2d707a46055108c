"""One run, saved in many ways: 10 m/s rising to 12.5 m/s in 10 s, then steady for 10 s."""

import pytest

from linkstack import InputError

CLEAN = "time_s,speed_kmh\n0,36\n10,45.0\n20,45\n"


def timed(*times, heading="time"):
    rows = zip(times, (36, 45, 45), strict=True)
    return f"{heading};speed_kmh\n" + "".join(f"{time};{speed}\n" for time, speed in rows)


def gpx(body):
    return f'<?xml version="1.0"?>\n<gpx xmlns="http://www.topografix.com/GPX/1/1">\n{body}</gpx>'


def point(second, latitude):
    return f'<trkpt lat="{latitude}" lon="5"><time>2024-01-01T10:00:{second}Z</time></trkpt>\n'


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        "\ufeff" + CLEAN.replace("\n", "\r\n").upper(),
        "Run 7: time, speed and more\n\n" + CLEAN + ",\n\n",
        "sep=;\nTime (s);Speed [km/h];\n0,0;36,0;\n10;45,0;\n20;45;\nTotal;126\n",
        "Speed (m/s)\tElapsed Time (ms)\n10\t0\n12.5\t10,000\n12.5\t20,000\n",
        'timeSeconds,speed_meters_per_second\n"0","10"\n"10","12,5"\n"20","12,5"\n',
        "time,speed\ns,km/h\n0,36\n10,45\n20,45\n",
        "# time_s speed_kmh\n  0   36\n 10   45\n 20   45\n",
        "time,speed\n0 s,36 km/h\n10 s,45 km/h\n20 s,12.5 m/s\n",
        "t,speed_limit_kmh,speed_kmh\n100,80,36\n105,80,NaN\n110,80,45\n110,80,45\n120,80,45\n",
        "time_s,speed_kmh\n20,45\n10,45\n0,36\n",
        "time_s,speed_kmh\n0,\u221236\n10,-45\n20,-45\n",
        timed("23:59:55", "00:00:05", "0:00:15"),
        timed("11:59:55 AM", "12:00:05 PM", "12:00:15 PM"),
        timed("59:55,0", "00:05,0", "00:15,0"),
        timed("0:00", "0:10", "0:20", heading="Time (mm:ss)"),
        timed("2024-03-31T01:59:55+01:00", "2024-03-31T03:00:05+02:00", "2024-03-31 01:00:15Z"),
        timed("01/02/2024 23:59:55", "02/02/2024 00:00:05", "02/02/2024 00:00:15"),
        timed("01/02/2024 23:59:55", "01/03/2024 00:00:05", "01/03/2024 00:00:15"),
        timed("1 Feb 2024 10:00:00", "1 Feb 2024 10:00:10", "1 Feb 2024 10:00:20"),
        timed(1700000000000, 1700000010000, 1700000020000, heading="timestamp"),
    ],
)
def test_every_form_gives_the_same_run(load, text):
    motion = load(text).motion
    assert [motion.speed_at(s) for s in (0, 5, 10, 100)] == pytest.approx([10, 11.25, 12.5, 12.5])
    assert motion.position_at(20) == pytest.approx(112.5 + 125)


@pytest.mark.parametrize("encoding", ["utf-16", "utf-16-be", "cp1252"])
def test_other_encodings_give_the_same_run(load, encoding):
    trace = load("Liège\n" + CLEAN, encoding=encoding)
    assert trace.motion.stretches == load(CLEAN).motion.stretches


def test_the_scenario_names_columns_units_and_the_decimal_mark(load):
    motion = load(
        "A;B\n0;0\n1;1,500\n",
        time_column="a",
        time_unit="min",
        distance_column="b",
        distance_unit="mi",
        decimal=",",
    ).motion
    assert motion.speed_at(0) == pytest.approx(1.5 * 1609.344 / 60)


def test_assumptions_are_noted_and_a_clean_file_has_none(load):
    assert load(CLEAN).notes == []
    assert "line 3: a value is missing" in load(CLEAN.replace("10,", "#REF!,")).notes[0]
    assert "seconds" in load(CLEAN.replace("time_s", "time")).notes[0]
    assert "line 3: a value is missing" in load(CLEAN.replace("45.0", "")).notes[0]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("", {}, "empty"),
        ("0,36\n10,45\n", {}, "no header.*time_s,speed_kmh"),
        ("time_s,speed_kmh\n0,36\n", {}, "two rows"),
        ("time,speed\n0,36\n10,45\n", {}, 'line 1.*speed_unit = "m/s"'),
        ("time,distance (furlong)\n0,0\n10,4\n", {}, 'distance_unit = "m"'),
        (CLEAN, {"speed_unit": "mph"}, "contradicts"),
        (CLEAN, {"speed_unit": "fast"}, "not a unit of speed"),
        (CLEAN, {"distance_column": "x"}, "no column 'x'.*'time_s', 'speed_kmh'"),
        (CLEAN.replace("45.0", "4S.0"), {}, "line 3: '4S.0'"),
        (CLEAN.replace("45.0", "1e999"), {}, "line 3.*absurdly large"),
        (CLEAN.replace("45.0", "45,0"), {}, "line 3.*3 values under 2 headings"),
        (CLEAN.replace("45.0", '"45.0'), {}, "line 3.*quotation mark"),
        (CLEAN.replace("20,", "5,"), {}, "line 4.*no later than on line 3.*repair = true"),
        (CLEAN.replace("20,", "1e9,"), {}, "line 4.*7 days"),
        ("time_s;distance_m\n0;0\n60;1,500\n", {}, 'line 3.*1.500 or 1500.*decimal = ","'),
        ("time_s;distance_m\n0;0\n60;1.500\n", {}, 'line 3.*decimal = "."'),
        ("time_s,gps_speed_kmh,wheel_speed_kmh\n0,1,2\n9,1,2\n", {}, "speed_column = "),
        (timed("10:00", "10:01", "10:02"), {}, "line 2.*hours and minutes.*time_unit"),
        (timed("45000.5", "45000.5001", "45000.5002"), {}, 'time_unit = "d"'),
        (timed("10:00:00Z", "10:00:10", "10:00:20"), {}, "line 3.*zone"),
        ("t,lat,lon\n0,50,4\n9,5012.3,4\n", {}, "line 3.*decimal degrees"),
        ("<kml></kml>", {}, "not GPX"),
        (gpx('<trk><trkpt lat="1" lon="2"/></trk>'), {}, "no point has a <time>"),
        (gpx(point("00", "north") + point(10, 1)), {}, "line 3.*'north'"),
        (gpx(point("00", 1))[:-3], {}, "line 4.*cut short"),
        (gpx("<a>" * 200), {}, "nest"),
        ('<!DOCTYPE gpx [<!ENTITY a "b">]><gpx>&a;</gpx>', {}, "DOCTYPE"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_refused_with_place_and_cure(load, text, options, message):
    with pytest.raises(InputError, match=f"run.csv.*{message}"):
        load(text, **options)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_gpx_segments_make_one_run(load, encoding):
    segments = point("00", 0) + point(10, 0.001) + "</trkseg><trkseg>" + point(20, 0.002)
    text = gpx(f"<time>2020-01-01T00:00:00Z</time><trk><trkseg>{segments}</trkseg></trk>")
    # On WGS 84 a degree of latitude at the equator is 110,574 m.
    assert load("\n" + text, encoding=encoding).motion.speed_at(7) == pytest.approx(11.0574, 1e-5)
