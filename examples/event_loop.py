"""Three stations and a controller, driven by a loop of your own. docs/library.md explains it.

    python examples/event_loop.py

It uses nothing of the bench. Here a list stands for the sensors, and a call for the radio.
"""

from controller import Controller, Limits, Site, StationSite
from linkstack import Codec, LinkKind, Profile
from linkstack.link import Heard, Link
from sensors import Change, Edge, Station, StationSettings

SECOND_US = 1_000_000
CROSSING, SPACING_M, LINKS = 0x5A3C7, 10.0, (Link("radio", LinkKind.VHF),)
POSITIONS_M = {1: -1200.0, 2: 0.0, 3: 1200.0}

codec = Codec(Profile.CRC)
places = [StationSite(f"S{u}", u, LINKS, 1, at_m, SPACING_M) for u, at_m in POSITIONS_M.items()]
controller = Controller(Site(CROSSING, Limits(120 / 3.6, 0.6), tuple(places)), codec)
stations = {
    unit: Station(
        StationSettings(CROSSING, unit, SPACING_M, LINKS, check_in_us=60 * SECOND_US),
        codec,
        first_check_in_us=unit * SECOND_US,
    )
    for unit in POSITIONS_M
}

# A train 200 m long passes at 30 m/s. Its front is at -1500 m at the start.
sensed = sorted(
    (
        round((1500 + at_m + (sensor - 0.5) * SPACING_M + behind_m) / 30 * SECOND_US),
        unit,
        sensor,
        on,
    )
    for unit, at_m in POSITIONS_M.items()
    for sensor in (0, 1)
    for behind_m, on in ((0, True), (200, False))
)

now_us, shown = 0, controller.aspects
while now_us < 120 * SECOND_US:
    while sensed and sensed[0][0] <= now_us:
        time_us, unit, sensor, on = sensed.pop(0)
        stations[unit].sense(now_us, Edge(time_us, sensor, Change.ON if on else Change.OFF))
    for station in stations.values():
        for link, bits in station.step(now_us):
            controller.hear(now_us, Heard(link, now_us, bits))
    controller.step(now_us)
    if controller.aspects.stop_for_train != shown.stop_for_train:
        print(f"{now_us / SECOND_US:.1f} s: red {controller.aspects.stop_for_train}")
    shown = controller.aspects
    due_us = [controller.next_us, *(station.next_us for station in stations.values())]
    now_us = max(min(*due_us, *(event[0] for event in sensed[:1])), now_us + 1)
