"""Pipes and sockets. Waits are generous limits, not measurements."""

import json
import select
import signal
import subprocess
from contextlib import ExitStack

import numpy as np
import pytest
import soundfile
import zmq

from linkstack.recordings.formats import FORMATS
from linkstack.recordings.recording import blocks_of
from tests.recordings.signals import FIRST, SECOND, audio, fm, s16
from tests.recordings.test_audio_files import wav

PATIENCE_S = 60
BARE = ["--format", "s16", "--rate", "8000"]


@pytest.fixture
def start(program, monkeypatch):
    monkeypatch.delenv("PYTHONUNBUFFERED", raising=False)
    with ExitStack() as closing:

        def start(*arguments):
            pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
            command = [*program, "decode", "--json", *arguments]
            process = closing.enter_context(subprocess.Popen(command, bufsize=0, **pipes))
            closing.callback(process.kill)
            return process

        yield start


def next_bits(process):
    assert select.select([process.stdout], [], [], PATIENCE_S)[0]
    return json.loads(process.stdout.readline())["bits"]


@pytest.mark.parametrize(
    ("flags", "content", "more"),
    [
        (BARE, s16(audio(8000)), s16(audio(8000))),
        ([], wav(), s16(audio(8000))),
        (["--format", "cs16", "--rate", "24k"], *[s16(fm(24000, 3000).view(float))] * 2),
    ],
    ids=["bare", "wav", "iq"],
)
def test_a_frame_on_the_last_sample_before_a_stall_comes_at_once_and_once(
    start, flags, content, more
):
    process = start("-", *flags)
    process.stdin.write(content + more[:1])
    assert [next_bits(process), next_bits(process)] == [FIRST, SECOND]
    rest, notes = process.communicate(more[1:], PATIENCE_S)
    times_s = [json.loads(line)["time_s"] for line in rest.splitlines()]
    assert times_s == pytest.approx([0.5, 0.75], abs=5e-4)
    assert b"4 frames, 0 collisions, 0 rejected in 0.800 s" in notes


@pytest.mark.parametrize("step", [1, 5, 7])
def test_reads_that_split_a_sample_lose_nothing(step):
    data = np.arange(-30, 30, dtype="<i2").tobytes()
    chunks = [data[at : at + step] for at in range(0, len(data), step)]
    rows = np.concatenate(list(blocks_of(chunks, FORMATS["s16"], 2)))
    assert rows.tolist() == np.arange(-30, 30).reshape(-1, 2).tolist()


def test_ctrl_c_ends_with_the_summary(start):
    process = start("-", *BARE)
    process.stdin.write(s16(audio(8000)))
    assert [next_bits(process), next_bits(process)] == [FIRST, SECOND]
    process.send_signal(signal.SIGINT)
    assert process.wait(PATIENCE_S) == 130
    assert process.stderr.read().splitlines()[1:] == [
        b"2 frames, 0 collisions, 0 rejected in 0.400 s."
    ]


def test_a_closed_output_ends_it_quietly_even_with_nothing_to_print(start):
    process = start("-", *BARE)
    process.stdin.write(s16(audio(8000)))
    next_bits(process)
    process.stdout.close()
    assert process.wait(PATIENCE_S) == 0
    assert len(process.stderr.read().splitlines()) == 1


def test_flac_comes_through_a_pipe(start, tmp_path):
    soundfile.write(tmp_path / "a.flac", 0.5 * audio(8000), 8000)
    lines, _ = start("-").communicate((tmp_path / "a.flac").read_bytes(), PATIENCE_S)
    assert [json.loads(line)["bits"] for line in lines.splitlines()] == [FIRST, SECOND]


@pytest.mark.parametrize("kind", [zmq.XPUB, zmq.PUSH], ids=["pub", "push"])
def test_a_gnu_radio_sink_is_read(start, kind):
    with zmq.Context() as context, context.socket(kind) as sink:
        sink.linger, sink.rcvtimeo, sink.sndtimeo = 0, 1000 * PATIENCE_S, 1000 * PATIENCE_S
        port = sink.bind_to_random_port("tcp://127.0.0.1")
        process = start(f"tcp://127.0.0.1:{port}", "--format", "f32", "--rate", "8000")
        if kind == zmq.XPUB:
            sink.recv()  # PUB on the wire, but it tells when the reader has subscribed.
        for items in np.split(audio(8000).astype("<f4"), [1, 900, 901, 3000]):
            sink.send(items.tobytes())
        assert [next_bits(process), next_bits(process)] == [FIRST, SECOND]


def test_a_socket_needs_its_format_and_a_sound_address(refusal):
    assert "--format f32" in refusal("decode", "tcp://127.0.0.1:1")
    assert "tcp://127.0.0.1:5555" in refusal("decode", "tcp://127.0.0.1", *BARE)


def test_decoding_a_wav_loads_nothing_heavy(program, saved):
    command = [program[0], "-X", "importtime", *program[1:], "decode", saved("a.wav", wav())]
    loaded = subprocess.run(command, capture_output=True, text=True, check=True).stderr.split()
    assert "numpy" in loaded
    assert not {"av", "scipy", "soundfile", "sigmf", "zmq", "rich"} & set(loaded)


def test_a_sink_that_sends_nothing_gets_a_hint(start):
    with zmq.Context() as context, context.socket(zmq.REP) as sink:
        sink.linger = 0
        process = start(f"tcp://127.0.0.1:{sink.bind_to_random_port('tcp://127.0.0.1')}", *BARE)
        process.stderr.readline()
        assert select.select([process.stderr], [], [], PATIENCE_S)[0]
        assert b"PUB or PUSH" in process.stderr.readline()
