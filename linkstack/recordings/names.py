"""What a headerless file's name says of it, as in `g001_50M_250k.cu8`."""

import re
from pathlib import PurePath

from linkstack.recordings.formats import FORMATS, SampleFormat, find_format

_GQRX = re.compile(r"gqrx_\d{8}_\d{6}_\d+_(\d+)_fc", re.IGNORECASE)
_NUMBER = re.compile(r"(\d+(?:\.\d+)?)([km]?)(\d*)(sps|s|hz|)")
# Universal Radio Hacker writes 2.4 as 2_4, between hyphens.
_URH_DECIMAL = re.compile(r"(?<=-)(\d+)_(\d+[kmg]?(?:hz|sps))(?=-|$)")
_COMMA_DECIMAL = re.compile(r"(\d),(\d)")
_DOUBTFUL_DECIMAL = re.compile(r"(?<![a-z0-9.])[1-9]\d?_\d+ms(ps)?(?![a-z])")
"""`x_2_4Msps` may be 2.4 MHz, or the second recording at 4 MHz."""
_PREFIXES = {"": 1, "k": 1e3, "m": 1e6}
_AUDIO_RATES_HZ = (8000, 11025, 12000, 16000, 22050, 24000, 32000, 44100, 48000, 96000, 192000)


def format_in_name(path: PurePath) -> SampleFormat | None:
    return FORMATS["cf32"] if _GQRX.match(path.name) else find_format(path.suffix[1:])


def rate_in_name(path: PurePath, *, iq: bool) -> float | None:
    """The sample rate, if the name gives exactly one. As in rtl_433, `250k` and `2.4Msps` are
    rates, while `50M` is the radio frequency."""
    if gqrx := _GQRX.match(path.name):
        return float(gqrx[1])
    stem = _COMMA_DECIMAL.sub(r"\1.\2", path.stem.lower())
    if "hz-" in stem:
        stem = _URH_DECIMAL.sub(r"\1.\2", stem)
    if _DOUBTFUL_DECIMAL.search(stem):
        return None
    stated, likely = set(), set()
    tuned = False
    for word in re.split(r"[^a-z0-9.]+", stem):
        if not (match := _NUMBER.fullmatch(word)):
            continue
        number, prefix, decimals, unit = match.groups()
        if decimals and ("." in number or not prefix):
            continue
        value = round(float(f"{number}.{decimals}" if decimals else number) * _PREFIXES[prefix], 3)
        if unit == "sps" or (prefix and unit == "s") or (prefix, unit) == ("k", ""):
            stated.add(value)
        elif iq and prefix == "m":
            if (tuned or decimals) and not unit and value <= 20e6:
                likely.add(value)
            tuned = True
        elif not iq and unit != "s" and value in _AUDIO_RATES_HZ:
            likely.add(value)
    rates_hz = stated or likely
    return rates_hz.pop() if len(rates_hz) == 1 else None
