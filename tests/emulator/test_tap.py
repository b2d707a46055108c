import json

import numpy as np
import pytest
import zmq

from linkstack.modem import demodulate
from sdr_sim.emulator.launcher import Launch
from sdr_sim.emulator.settings import LaunchSettings
from sdr_sim.engine.messages import Window
from sdr_sim.engine.simulation import simulate
from tests.emulator.rig import LONG_S, small, until

pytestmark = pytest.mark.usefixtures("quick_start")


def subscriber(context, address, **options):
    socket = context.socket(zmq.SUB)
    for name, value in {"rcvtimeo": LONG_S * 1000, "subscribe": b"", **options}.items():
        setattr(socket, name, value)
    socket.connect(address)
    return socket


def tapped(context, setup, link):
    with Launch(setup, LaunchSettings(taps={link: 0}, wait_for_taps=True)) as launch:
        socket = subscriber(context, launch.taps[0].counts.address, rcvhwm=0)
        launched = launch.run()
    stream = b""
    while len(stream) < 4 * 8000 * setup.duration_s:
        (part,) = socket.recv_multipart()
        stream += part
    return launched, np.frombuffer(stream, "<f4")


def test_the_stream_is_bare_floats_on_the_runs_own_time_axis(context):
    setup, heard = small(duration="20 s"), []
    simulate(setup, observers=[lambda _, message: heard.append(message)])
    expected = np.zeros(20 * 8000, np.float32)
    for window in heard:
        if isinstance(window, Window) and window.link == "cable":
            first = window.start_us // 125
            expected[first : first + len(window.samples)] = window.samples
    assert expected.any()
    assert np.array_equal(tapped(context, setup, "cable")[1], expected)


def test_stations_on_channels_of_their_own_are_not_mixed(context):
    launched, samples = tapped(
        context, small(duration="3 s", crossing__supervision="continuous"), "cable"
    )
    found = demodulate(samples, 8000)
    assert len(found) > 20
    assert {burst.bits for burst in found} <= {sent.bits for sent in launched.result.frames}


def test_decode_reads_the_tap(linkstack, site):
    launched = linkstack("launch", site, "--speed=max", "--json", "--tap=radio", "--wait-for-taps")
    address = launched.expect(r"Tap of radio: (\S+)")[1]
    decode = linkstack("decode", address, "--format", "f32", "--rate", 8000, "--json")
    frames = launched.result()["frames"]
    received = [f for f in frames if f["link"] == "radio" and f["outcome"] == "received"]
    assert len(received) > 40

    def missed():
        lines = [json.loads(line) for line in decode.output.split("\n")[:-1]]
        return [
            sent
            for sent in received
            if not any(
                line["bits"] == sent["bits"] and abs(line["time_s"] - sent["time_s"]) < 0.002
                for line in lines
            )
        ]

    until(lambda: not missed(), within_s=30)


def test_a_slow_subscriber_loses_samples_and_holds_nothing_up(context):
    setup = small(duration="1 h", crossing__check_in="20 min", sign=[])
    with Launch(setup, LaunchSettings(taps={"radio": 0}, wait_for_taps=True)) as launch:
        never_read = subscriber(context, launch.taps[0].counts.address, rcvhwm=1, rcvbuf=4096)
        launched = launch.run()
    assert launched.tally.taps[0].overruns >= 1
    assert launched.result.document() == simulate(setup).document()
    never_read.close()
