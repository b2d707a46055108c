"""A small site whose rates have closed forms, and those forms. benchmarks/verify_hazard.py uses
them too. Nothing here comes from the product's own theory or output."""

from tests import sites

TRAINS_PER_H = 100 / 24
SPEED_MPS = 120 / 3.6


def failure(target, rate=1e-4, repair="4 h", kind="link_down", **keys):
    return {"kind": kind, "target": target, "rate": f"{rate} /h", "repair": repair, **keys}


def site(failures, links=("radio",), trains="100 /d", **keys):
    """Seven stations, and trains at line speed."""
    fastest = [sites.train(speed="120 km/h")]
    tables = {"traffic": {"trains": trains}, "failure": list(failures)}
    return sites.document(fastest, links=links, **keys) | tables


def found_after_s(stations=7, interval_s=60, missed=3):
    """A cut is found a time-out after the oldest of the stations' last check-ins."""
    return missed * interval_s - interval_s * stations / (stations + 1)


def blind_window_s(**keys):
    """Until `malfunction` has shown for 20 s, less the run from the first pair to the road."""
    return found_after_s(**keys) + 20 - (900 - 5 - 4) / SPEED_MPS


def unwarned_per_h(cuts_per_h, trains_per_h=TRAINS_PER_H, **keys):
    return cuts_per_h * trains_per_h * blind_window_s(**keys) / 3600
