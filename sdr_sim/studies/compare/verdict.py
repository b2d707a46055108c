"""Whether the site's own policy passes, and which system does best."""

from controller.site import Policy
from sdr_sim.reports import cures
from sdr_sim.reports.verdict import Verdict, count_of, red_text
from sdr_sim.studies.compare.study import Comparison
from sdr_sim.studies.systems.system import Condition
from sdr_sim.world.trains.limits import passes_limits

NOTICEABLE_S = 0.5
_PREDICTING = (Policy.SPEED, Policy.ACCELERATION, "predictor")
FAULTS = (Condition.WET_BALLAST, Condition.FAILED_LINK, Condition.FAILED_SENSOR)


def comparison_verdict(comparison: Comparison) -> Verdict:
    site = comparison.setup.site
    normal = {name: one[Condition.NORMAL].summary for name, one in comparison.outcomes.items()}
    own = normal[site.policy]
    closed_s = {
        name: summary.mean_closed_s or 0.0
        for name, summary in normal.items()
        if not (summary.violations or summary.short_warnings or summary.left_closed)
    }
    best = min(closed_s, key=lambda name: closed_s[name], default=None)
    subject = f"This site's policy, {site.policy},"
    if not own.arrivals:
        return Verdict("warn", "Nothing is compared", "no train reached the road.")
    if own.violations:
        reason = f"{own.violations:,} of {count_of(own.arrivals, 'arrival')} went wrong"
        if own.activation_failures:
            got = red_text(own.min_warning_s or 0.0, site.minimum_warning_s)
            reason += f", the worst with {got}"
        else:
            reason += " at the gates"
        if Policy.GUARANTEED in closed_s:
            cure = (
                f'With policy = "guaranteed" all are warned, and the road is closed '
                f"{closed_s[Policy.GUARANTEED]:.0f} s for each."
            )
        elif any(passes_limits(trial.train, site) for trial in comparison.trials):
            cure = cures.TRUE_LIMITS
        else:
            cure = cures.cure_of_design(site)
        return Verdict("bad", f"{subject} fails", f"{reason}.", cure)
    own_s = own.mean_closed_s or 0.0
    reason = f"with nothing wrong it warns every train, and closes the road {own_s:.0f} s for each"
    outcomes = comparison.outcomes[site.policy]
    if weak := [one.replace("_", " ") for one in FAULTS if outcomes[one].summary.unwarned]:
        reason += f", but a {' or '.join(weak)} leaves trains unwarned"
    rival = "No system that warns these trains closes it for less."
    if best and closed_s[best] < own_s - NOTICEABLE_S:
        rival = f"Of those that warn these trains, {best} closes it least: {closed_s[best]:.0f} s"
        rival += ", but it promises no minimum." if best in _PREDICTING else "."
    return Verdict("warn" if weak else "good", f"{subject} passes", f"{reason}.", rival)
