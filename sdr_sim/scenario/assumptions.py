"""What the guarantee rests on at a site, in words."""

import math
from collections.abc import Iterator

from controller.reports import COPIES_WITHIN_S
from controller.site import Site
from controller.supervision import silence_limit_s
from linkstack.link.ports import Scheme
from linkstack.motion import HARDEST_BRAKING_MPS2
from linkstack.profiles import Profile
from sdr_sim.inputs import display
from sdr_sim.scenario.setup import Setup


def assumptions(setup: Setup) -> list[str]:
    """All that the bound of the `guaranteed` policy rests on at this site."""
    site, limits = setup.site, setup.site.limits
    stated = [
        f"No train is faster than {display.speed(limits.line_speed_mps)}, or gains speed faster "
        f"than {display.acceleration(limits.acceleration_mps2)}, on a falling gradient too."
    ]
    if limits.power_w_per_kg:
        power = display.specific_power(limits.power_w_per_kg)
        stated.append(f"No train has more than {power} to gain speed with.")
    if limits.local:
        stated.append("Trains keep to the local speed limits.")
    stated += [
        "Trains enter beyond the farthest station, stay whole, do not meet on one track, and keep "
        "further apart than a pair's two sensors.",
        _setback_assumption(site),
        *(
            _cyclic_assumptions(site)
            if site.scheme is Scheme.CYCLIC
            else _report_assumptions(setup)
        ),
    ]
    if limits.longest_stand_s < math.inf:
        stated.append(
            "A train that has entered unheard stands no longer than "
            f"{limits.longest_stand_s:g} s (longest_stand). A known train may stand for any time."
        )
    stated.append("A maintainer resets a track only when it is empty.")
    return stated


def _report_assumptions(setup: Setup) -> Iterator[str]:
    silence_s = silence_limit_s(setup.site, setup.codec.frame_bits)
    yield "A train that leaves over a farthest station with one working sensor does not turn back."
    yield (
        "At least one copy of the farthest station's report arrives. A dead station or a cut "
        f"link goes unnoticed for up to {round(silence_s, 1):.10g} s."
    )
    if setup.site.trust_silence:
        yield (
            "The same holds for every other station, whose silence is taken to mean no train. "
            "trust_silence = false drops this assumption, and warns for longer."
        )
    if setup.codec.profile is Profile.CLASSIC:
        yield (
            f"Two trains pass a station at least {COPIES_WITHIN_S:g} s apart, front to front and "
            "tail to tail: with less headway, a classic report cannot be told from a copy. A frame "
            "that is heard once, and that other frames contradict, is a wrong frame."
        )


def _cyclic_assumptions(site: Site) -> Iterator[str]:
    yield (
        f"No train has more than {display.length(site.limits.axle_gap_m)} from one axle to the "
        "next, or to its end (max_axle_gap), and a sound sensor sees every axle. Over a pair, none "
        f"brakes harder than {display.acceleration(HARDEST_BRAKING_MPS2)}."
    )
    yield (
        "A sensor does not go blind unnoticed under a train that crawls over its pair. At the "
        "farthest station, one that is blind already is not passed by a lone vehicle at a crawl."
    )
    yield "The controller's clock never goes back."


def _setback_assumption(site: Site) -> str:
    wait_s = site.limits.setback_wait_s
    if wait_s == math.inf:
        return 'A train that has passed the road never comes back to it (setback_wait = "never").'
    shown = "red" if site.gates or site.red_on_malfunction else "caution, and not red"
    return (
        "A train that has passed the road brakes at no more than "
        f"{display.acceleration(HARDEST_BRAKING_MPS2)}, and stands {wait_s:g} s or more before it "
        f"comes back from between stations (setback_wait). It then gets {shown}."
    )
