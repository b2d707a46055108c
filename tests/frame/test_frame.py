import csv

import pytest
from hypothesis import given
from hypothesis import strategies as st

from linkstack import Direction, Frame, FrameError, InputError, LinkKind, Rejection, Status
from linkstack.frame import speed_code_of

frames = st.builds(
    Frame,
    st.integers(1, 0xFFFFE),
    st.sampled_from(LinkKind),
    st.integers(1, 63),
    st.sampled_from(Status),
    st.sampled_from(Direction),
    st.integers(0, 4095),
)


def by_the_book(crossing=1, link=0, unit=1, status=1, direction=0, speed=0):
    data = f"{crossing:020b}{link:02b}{unit:06b}{status:04b}{direction:b}{speed:012b}"
    return data + "".join(str(sum(map(int, data[9 * k : 9 * k + 9])) % 2) for k in range(5))


def test_the_outside_vectors_match_both_ways(shared_data):
    rows = list(csv.DictReader((shared_data / "frames.csv").read_text().splitlines()))
    assert len(rows) == 30
    for row in rows:
        frame = Frame(
            int(row["crossing"], 16),
            LinkKind[row["link"].upper()],
            int(row["unit"]),
            Status[row["status"].upper()],
            Direction[row["direction"].upper()],
            int(row["speed_code"]),
        )
        assert frame.to_bits() == row["bits"]
        assert Frame.from_bits(row["bits"]) == frame


@given(frames)
def test_any_frame_follows_the_layout(frame):
    fields = (frame.crossing, frame.link, frame.unit, frame.status, frame.direction)
    bits = by_the_book(*fields, frame.speed_code)
    assert frame.to_bits() == bits
    assert Frame.from_bits(bits) == frame


@pytest.mark.parametrize(
    ("bits", "reason"),
    [
        ("0" * 50, Rejection.UNASSIGNED_CROSSING),
        ("1" * 50, Rejection.UNASSIGNED_CROSSING),
        (by_the_book(link=3), Rejection.UNASSIGNED_LINK),
        (by_the_book(unit=0), Rejection.UNASSIGNED_UNIT),
        (by_the_book(status=0), Rejection.UNASSIGNED_STATUS),
        (by_the_book(status=8), Rejection.UNASSIGNED_STATUS),
        ("1" + by_the_book()[1:], Rejection.PARITY),
        (by_the_book()[:49], Rejection.LENGTH),
        (by_the_book() + "0", Rejection.LENGTH),
        ("", Rejection.LENGTH),
        ("0_" + by_the_book()[2:], Rejection.NOT_BITS),
        ("\u0661" * 50, Rejection.NOT_BITS),
    ],
)
def test_each_rejection_has_its_reason(bits, reason):
    with pytest.raises(FrameError) as refused:
        Frame.from_bits(bits)
    assert refused.value.reason is reason


def test_speed_is_in_tenths_and_the_top_code_means_not_measured():
    assert [speed_code_of(kmh) for kmh in (0, 100, 409.4, None)] == [0, 1000, 4094, 4095]
    assert Frame.from_bits(by_the_book(speed=4095)).speed_kmh is None
    for kmh in (-1, 409.5, float("nan")):
        with pytest.raises(InputError):
            speed_code_of(kmh)
