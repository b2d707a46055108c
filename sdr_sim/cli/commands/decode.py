"""`linkstack decode`: frames out of a recording, a live stream or a bit string."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from linkstack.errors import InputError
from linkstack.frame import LAST_CROSSING, FrameError
from linkstack.profiles import Codec, Profile
from sdr_sim.cli.decode_advice import advice
from sdr_sim.cli.frame_options import (
    FormatOption,
    KeysOption,
    OffsetOption,
    RateOption,
    codec_maker,
    codec_of,
    crossing_id,
    hertz,
    plain_bits,
    profile_by_length,
)
from sdr_sim.cli.frame_printer import FramePrinter
from sdr_sim.cli.options import (
    INTERRUPTED,
    ForceOption,
    PcapOption,
    PluginOption,
    ProfileOption,
    UnitsOption,
    note,
    quantity,
    refuse_unused,
    system_of,
)
from sdr_sim.cli.pipes import quiet_when_cut_off, require_reader
from sdr_sim.inputs import display
from sdr_sim.inputs.units import TIME
from sdr_sim.progress import progress

if TYPE_CHECKING:
    from linkstack.recordings.decoding import Decoder
    from linkstack.recordings.recording import Recording


def command(
    source: Annotated[
        str | None,
        typer.Argument(
            metavar="FILE",
            help="WAV, FLAC, MP3, SigMF or bare samples; - for standard input; or a GNU Radio "
            "ZeroMQ sink such as tcp://127.0.0.1:5555.",
        ),
    ] = None,
    bits: Annotated[
        str | None, typer.Option(metavar="0101...", help="Read a bit string in place of a file.")
    ] = None,
    crossing: Annotated[
        str | None, typer.Option(metavar="ID", help="Keep only this crossing's frames.")
    ] = None,
    sample_format: FormatOption = None,
    rate: RateOption = None,
    channels: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Channels in bare samples.")
    ] = None,
    channel: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Listen to this channel alone.")
    ] = None,
    iq: Annotated[bool, typer.Option("--iq", help="The two channels are I and Q.")] = False,
    offset: OffsetOption = None,
    duration: Annotated[
        str | None, typer.Option(metavar="TIME", help="Stop after this much signal, such as 10min.")
    ] = None,
    profile: ProfileOption = None,
    plugin: PluginOption = None,
    keys: KeysOption = None,
    recover: Annotated[
        bool,
        typer.Option(
            "--recover",
            help="Under crc and mac: combine a frame's copies, and try its least certain bits.",
        ),
    ] = False,
    show_all: Annotated[
        bool, typer.Option("--all", help="Also list collisions and rejected bursts.")
    ] = False,
    pcap: PcapOption = None,
    force: ForceOption = False,
    units: UnitsOption = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print a line of JSON a frame.")] = False,
) -> None:
    """Read the frames in a recording or a live stream, as audio or IQ."""
    display.adopt(system_of(units) or "metric")
    chosen = codec_of(profile, keys, plugin) if profile else None
    last = chosen.last_crossing if chosen else LAST_CROSSING
    wanted = None if crossing is None else crossing_id("--crossing", crossing, last)
    printer = FramePrinter(as_json=as_json, show_all=show_all)
    capturing = partial(printer.capturing, pcap, force=force)
    if pcap not in (None, "-") and source and Path(source).resolve() == Path(pcap).resolve():
        raise InputError("--pcap names the recording itself. Choose another name.")
    if source is None and bits is not None:
        stream = {"--format": sample_format, "--rate": rate, "--channels": channels, "--iq": iq}
        stream |= {"--channel": channel, "--offset": offset, "--duration": duration}
        refuse_unused(
            {**stream, "--all": show_all, "--recover": recover},
            "is for a recording, not --bits. Leave it out.",
        )
        with quiet_when_cut_off():
            bits = plain_bits(bits)
            codec = chosen or codec_of(profile_by_length(bits), keys, plugin)
            with capturing(codec, channels=1, live=False):
                _decode_bits(bits, codec, wanted, printer)
        return
    if source is None or bits is not None:
        raise InputError("Give one of: a recording's name, - for standard input, or --bits.")
    longest_s = None if duration is None else quantity("--duration", duration, TIME)
    if longest_s is not None and longest_s <= 0:
        raise InputError("--duration must be more than 0 s.")
    offset_hz = hertz("--offset", offset)

    from linkstack.recordings.decoding import Decoder
    from linkstack.recordings.formats import format_named
    from linkstack.recordings.opening import Stated, open_recording

    stored = None if sample_format is None else format_named(sample_format)
    stated = Stated(stored, hertz("--rate", rate), channels, iq)
    with quiet_when_cut_off(), open_recording(source, stated, note) as recording:
        codec = chosen or codec_of(_profile_of(recording, plugin), keys, plugin)
        if recover and codec.profile is Profile.CLASSIC:
            raise InputError(
                "--recover needs --profile crc or --profile mac. A classic frame's five parity "
                "bits would pass a wrong guess one time in 32."
            )
        decoder = Decoder(
            recording, codec, crossing=wanted, channel=channel, offset_hz=offset_hz, recover=recover
        )
        try:
            note(_introduction(recording, decoder.channels, offset_hz, codec.name))
            with capturing(codec, channels=decoder.channels, live=recording.live):
                _listen(decoder, recording, longest_s, printer)
        except KeyboardInterrupt:
            _sum_up(printer, decoder, recording)
            raise typer.Exit(INTERRUPTED) from None
        _sum_up(printer, decoder, recording)


def _profile_of(recording: "Recording", plugins: list[str] | None) -> str:
    if recording.profile and codec_maker(recording.profile, plugins):
        return recording.profile
    if recording.profile:
        note(f"The recording has the profile {recording.profile[:80]!r}, which needs its --plugin.")
    return Profile.CLASSIC


def _sum_up(printer: FramePrinter, decoder: "Decoder", recording: "Recording") -> None:
    if decoder.out_of_band_s:
        note(
            f"For {decoder.out_of_band_s:.3f} s the radio was tuned too far from the signal to "
            "hear it. --offset counts from the first capture's core:frequency."
        )
    note(printer.summary(decoder.heard_s))
    for line in advice(
        printer.outcomes,
        printer.durations_ms,
        decoder.codec,
        crossing_given=decoder.crossing is not None,
        recovering=decoder.recover,
    ):
        note(line)
    if not printer.outcomes["frame"] and recording.columns == 2 and not recording.iq:
        note("If the two channels are I and Q, pass --iq.")


def _decode_bits(bits: str, codec: Codec, wanted: int | None, printer: FramePrinter) -> None:
    try:
        message = codec.decode(bits)
    except FrameError as error:
        raise InputError(f"--bits: rejected ({error.reason}). {error}") from None
    if wanted in (None, message.frame.crossing):
        printer.print_bits(bits, message)
    else:
        note(f"The frame is from another crossing, 0x{message.frame.crossing:05X}.")


def _introduction(
    recording: "Recording", channels: int, offset_hz: float | None, profile: str
) -> str:
    kind = "audio"
    if recording.iq:
        kind = f"IQ, taken as narrow FM {f'at {offset_hz:+.10g} Hz' if offset_hz else 'on centre'}"
    return (
        f"{recording.name}: {recording.description}, {recording.rate_hz:.10g} Hz, "
        f"{f'{channels} channels of ' if channels > 1 else ''}{kind}; profile {profile}."
    )


def _listen(
    decoder: "Decoder", recording: "Recording", longest_s: float | None, printer: FramePrinter
) -> None:
    total_s = min(filter(None, (recording.duration_s, longest_s)), default=None)
    with progress(f"Reading {recording.name}", total_s, "s") as advance:
        for batch in decoder.batches(longest_s):
            require_reader()
            for channel, reception in batch:
                printer.print_reception(reception, channel if decoder.channels > 1 else None)
            if not recording.live:
                advance(decoder.heard_s)
