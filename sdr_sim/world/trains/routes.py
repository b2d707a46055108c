"""The ways that trains take through a site, and how far it reaches."""

from controller.site import Site


def site_reach_m(site: Site) -> float:
    """From the road to the farthest sensor."""
    return max(abs(station.position_m) + station.spacing_m / 2 for station in site.stations)


def routes(site: Site) -> list[tuple[int, int]]:
    """Each track, in each direction. One with stations on only one side is taken to be one-way."""
    found = []
    for track in site.tracks:
        positions_m = [station.position_m for station in site.stations if station.track == track]
        watched = [facing for facing in (1, -1) if any(x * facing < 0 for x in positions_m)]
        found += [(track, facing) for facing in watched or (1, -1)]
    return found


def usual_facing(site: Site, track: int) -> int:
    """Up, unless the track is one-way down."""
    return 1 if (track, 1) in routes(site) else -1
