from dataclasses import replace

import pytest

from linkstack import Profile, Status
from sdr_sim.engine.simulation import simulate
from sdr_sim.studies.fuzz.cases import Edit, Run, SequenceCase, Threat
from sdr_sim.studies.fuzz.clean_run import site_setup
from sdr_sim.studies.fuzz.frames import retouched, values_in
from sdr_sim.studies.fuzz.oracle import judge_sequence
from sdr_sim.studies.fuzz.player import Player
from sdr_sim.studies.fuzz.sequences import SequenceFuzzer, Target, ThreatTally
from tests import sites


def fuzzed(profile, count, only=None, *, steer=True):
    class Narrowed(Target):
        threats = (only,)

    fuzzer = SequenceFuzzer(Narrowed() if only else Target(), profile, 1, steer=steer)
    fuzzer.fuzz(count, lambda _: None)
    return fuzzer


def defects(fuzzer):
    return [cause for cause in fuzzer.log.findings if cause.kind != "weakness"]


def player_of(profile, scenario="default"):
    return Player(site_setup(scenario, {}, profile), Run(scenario, 1))


@pytest.mark.parametrize("profile", Profile)
def test_the_bare_controller_shows_what_the_whole_simulation_does(profile):
    player = player_of(profile)
    whole = [tuple(c) for c in simulate(player.setup).signals if c.signal != "advance"]
    assert len(whole) >= 12 and player.clean.changes == whole
    middle_us = player.end_us // 3
    frame = next(f.heard for f in player.traffic.frames if f.now_us > middle_us)
    noise = Edit(None, frame._replace(bits="0"))
    assert player.play((noise,), None, player.end_us).changes == whole


def test_mac_acts_on_no_attack_and_detects_every_lost_report():
    fuzzer = fuzzed(Profile.MAC, 350)
    assert not fuzzer.log.findings
    assert all(tally.cases == 50 and not tally.acted_on for tally in fuzzer.tallies.values())
    for threat in (Threat.DELETION, Threat.DELAY, Threat.RESEQUENCING):
        assert fuzzer.tallies[threat].detected == fuzzer.tallies[threat].reports_withheld > 0


def test_crc_stops_all_but_a_forger():
    fuzzer = fuzzed(Profile.CRC, 210)
    assert [threat for threat, tally in fuzzer.tallies.items() if tally.acted_on] == ["masquerade"]
    assert not defects(fuzzer)


def test_an_outage_can_hide_a_train_under_any_profile():
    fuzzer = fuzzed(Profile.MAC, 300, Threat.OUTAGE)
    assert fuzzer.tallies[Threat.OUTAGE].unwarned and not defects(fuzzer)


def test_continuous_supervision_closes_the_blind_window(tmp_path):
    path = tmp_path / "site.toml"
    fast = sites.train(speed="120 km/h", length="400 m", enter="0 s")
    outcomes = {}
    for supervision in ("periodic", "continuous"):
        path.write_text(sites.text([fast], links=["line"], supervision=supervision))
        player = player_of(Profile.MAC, str(path))
        first_us = player.traffic.reports[0].sent_us
        cut = [f for f in player.traffic.frames if first_us <= f.now_us < first_us + 40e6]
        edits = tuple(Edit(frame.heard, None) for frame in cut)
        case = SequenceCase(Profile.MAC, player.run, Threat.OUTAGE, edits)
        outcomes[supervision] = judge_sequence(player, case).arrivals[0].outcome
    assert outcomes == {"periodic": "unwarned", "continuous": "cautioned"}


def test_two_forged_frames_hide_a_train_under_classic_and_one_does_not():
    fuzzer = fuzzed(Profile.CLASSIC, 300, Threat.MASQUERADE)
    [found] = [
        finding
        for cause, finding in fuzzer.log.findings.items()
        if cause.violation and cause.text.startswith("masquerade")
    ]
    assert found.case.size == 2 and not defects(fuzzer)


def test_no_single_wrong_frame_hides_the_express():
    player = player_of(Profile.CLASSIC)
    wrongs = [{"status": status} for status in Status] + [{"unit": unit} for unit in range(1, 8)]
    wrongs += [{"speed_code": code} for code in (0, 50, 4094, 4095)] + [{"direction": 1}]
    acted_on = 0
    for message in player.traffic.reports[:14]:
        heard = message.copies[0].heard
        for changes in wrongs:
            if values_in(heard.bits) | changes == values_in(heard.bits):
                continue
            edit = Edit(heard, heard._replace(bits=retouched(heard.bits, changes)))
            case = SequenceCase(Profile.CLASSIC, player.run, Threat.CORRUPTION, (edit,))
            outcome = judge_sequence(player, case)
            assert outcome.arrivals[0].outcome == "warned", case
            acted_on += outcome.acted_on
    assert acted_on > 150


def test_a_frame_that_is_late_by_little_is_not_counted_as_wrongly_acted_on():
    player = player_of(Profile.CRC)
    copies = [copy.heard for copy in player.traffic.reports[0].copies]
    case = SequenceCase(Profile.CRC, player.run, Threat.DELAY, ())

    def late_by(delay_us):
        edits = tuple(Edit(h, h._replace(start_us=h.start_us + delay_us)) for h in copies)
        return judge_sequence(player, replace(case, edits=edits))

    assert not late_by(1_000_000).causes and not late_by(1_000_000).signals_changed
    # Unit 1 checks in 1.9 s after its report, and that frame takes 0.175 s to send and read.
    assert late_by(4_000_000).unnoticed_s == pytest.approx(1.9 + 0.175, abs=0.01)


def test_steering_reaches_more_states():
    runs = (fuzzed(Profile.CLASSIC, 700, Threat.MASQUERADE, steer=s) for s in (True, False))
    steered, blind = (len(run.states) for run in runs)
    assert steered > 1.1 * blind


def test_a_loss_that_is_noticed_at_once_is_a_time_and_no_count():
    total = ThreatTally()
    for _ in range(2):
        total.merge(ThreatTally(cases=3, longest_to_detect_s=0))
    assert (total.cases, total.longest_to_detect_s) == (6, 0)
