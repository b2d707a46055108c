"""`linkstack encode`: frames to bits, audio or IQ."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from linkstack.errors import InputError
from linkstack.frame import FRAME_BITS, FrameError
from linkstack.link.states import CYCLES_WRAP, stamp_of
from linkstack.profiles import STAMP_BITS, Codec, Profile, Stamp
from sdr_sim.cli.frame_lists import FrameMaker, read_frame_list
from sdr_sim.cli.frame_options import (
    FormatOption,
    KeysOption,
    OffsetOption,
    RateOption,
    codec_of,
    hertz,
    message_record,
    plain_bits,
    profile_by_length,
    whole_number,
)
from sdr_sim.cli.options import ForceOption, PluginOption, ProfileOption, json_text, refuse_unused
from sdr_sim.cli.pipes import quiet_when_cut_off


def _text(metavar: str, help_text: str, *names: str) -> typer.models.OptionInfo:
    option: typer.models.OptionInfo = typer.Option(*names, metavar=metavar, help=help_text)
    return option


def _stamp_of_state(text: str) -> Stamp:
    fields = {}
    for pair in text.split(","):
        name, equals, value = (word.strip().lower() for word in pair.partition("="))
        if not equals or name in fields:
            raise InputError("--state: write each field once, as in cycle=5,ends=1,covered=3.")
        fields[name] = whole_number(f"--state {name[:40]}", value, 0, CYCLES_WRAP - 1)
    return stamp_of(fields)


def _stamp_field(width: int, help_text: str) -> typer.models.OptionInfo:
    option: typer.models.OptionInfo = typer.Option(min=0, max=2**width - 1, help=help_text)
    return option


def command(
    crossing: Annotated[str | None, _text("ID", "The crossing's ID, such as 0x5A3C7.")] = None,
    link: Annotated[str | None, _text("KIND", "cable, carrier or vhf.")] = None,
    unit: Annotated[str | None, _text("N", "The sending station or sign, 1 to 55.")] = None,
    status: Annotated[str | None, _text("NAME", "Such as ok or train_appearing.")] = None,
    direction: Annotated[str | None, _text("WAY", "up (the default) or down.")] = None,
    speed: Annotated[str | None, _text("VALUE", "Such as 100km/h. Default: not measured.")] = None,
    speed_code: Annotated[str | None, _text("N", "The speed field itself, 0 to 4095.")] = None,
    order: Annotated[
        str | None, _text("NAME", "A controller's command, such as advance_on.", "--command")
    ] = None,
    to: Annotated[str | None, _text("UNIT", "Whom the command is for. Default: 0, all.")] = None,
    bits: Annotated[str | None, _text("0101...", "A frame's bits, in place of fields.")] = None,
    listed: Annotated[
        str | None,
        _text("FILE", "A list: CSV, bit strings or decode's JSON. - is standard input.", "--from"),
    ] = None,
    unchecked: Annotated[
        bool, typer.Option("--unchecked", help="Send given bits even if they are no valid frame.")
    ] = False,
    profile: ProfileOption = None,
    plugin: PluginOption = None,
    keys: KeysOption = None,
    epoch: Annotated[int | None, _stamp_field(STAMP_BITS.epoch, "The stamp's epoch.")] = None,
    sequence: Annotated[
        int | None, _stamp_field(STAMP_BITS.sequence, "Its sequence number; a list counts on.")
    ] = None,
    clock_ms: Annotated[int | None, _stamp_field(STAMP_BITS.clock_ms, "Its clock.")] = None,
    state: Annotated[
        str | None,
        _text("FIELDS", "A cyclic frame, in place of a stamp. Such as cycle=5,ends=1,covered=3."),
    ] = None,
    output: Annotated[
        Path | None,
        _text(
            "FILE",
            "Write .wav, .flac, .sigmf-meta, .sigmf, or bare samples such as .s16 or .cu8. "
            "- is standard output.",
            "--output",
            "-o",
        ),
    ] = None,
    sample_format: FormatOption = None,
    rate: RateOption = None,
    offset: OffsetOption = None,
    amplitude: Annotated[
        float | None, typer.Option(help="The peak, as a part of full scale. Default: 0.7.")
    ] = None,
    gap: Annotated[str | None, _text("TIME", "Silence between bursts. Default: 200 ms.")] = None,
    pad: Annotated[
        str | None, _text("TIME", "Silence before the first and after the last. Default: none.")
    ] = None,
    lead: Annotated[
        str | None,
        _text("TIME", "Idle signal before each frame, while a radio keys up. Default: none."),
    ] = None,
    tail: Annotated[str | None, _text("TIME", "The same after each frame. Default: none.")] = None,
    idle: Annotated[
        Literal["mark", "space", "carrier"] | None,
        typer.Option(help="What --lead and --tail send: a tone, or bare carrier. Default: mark."),
    ] = None,
    force: ForceOption = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print the fields as JSON.")] = False,
) -> None:
    """Print a frame's bits, or write its burst as audio or IQ."""
    options = {"crossing": crossing, "link": link, "unit": unit, "status": status}
    options |= {"direction": direction, "speed": speed, "speed_code": speed_code}
    options |= {"command": order, "to": to}
    if state is not None:
        others: dict[str, object] = {
            "--bits": bits,
            "--from": listed,
            "--status": status,
            "--direction": direction,
        }
        others |= {"--epoch": epoch, "--sequence": sequence, "--clock-ms": clock_ms}
        refuse_unused(others, "does not go with --state, which sets it. Leave one out.")
        options |= {"status": "ok", "direction": "down"}
        epoch, sequence, clock_ms = _stamp_of_state(state)
    fields = {name: value for name, value in options.items() if value is not None}
    if [bool(fields), bits is not None, listed is not None].count(True) != 1:
        raise InputError(
            "Give one of: a frame's fields (--crossing 0x5A3C7 --link vhf --unit 3 --status ok), "
            "--bits, or --from FILE."
        )
    codec = codec_of(profile or profile_by_length(plain_bits(bits or "")), keys, plugin)
    if codec.profile is Profile.CLASSIC and (epoch, sequence, clock_ms) != (None, None, None):
        raise InputError(
            "A classic frame has no stamp or state. Add --profile crc or --profile mac."
        )
    if bits is not None and (unchecked or len(plain_bits(bits)) > FRAME_BITS):
        refuse_unused(
            {"--epoch": epoch, "--sequence": sequence, "--clock-ms": clock_ms},
            "cannot change bits that are sent as they are. Leave it out, or give the frame's "
            f"{FRAME_BITS} bits alone, without --unchecked.",
        )
    if fields:
        refuse_unused({"--unchecked": unchecked}, "is for --bits or --from. Leave it out.")
    to_pipe = str(output) == "-"
    if output is None:
        samples = {"--format": sample_format, "--rate": rate, "--offset": offset}
        samples |= {"--lead": lead, "--tail": tail}
        refuse_unused(
            {**samples, "--amplitude": amplitude, "--gap": gap, "--pad": pad},
            "describes samples. Give -o FILE to write them.",
        )
    if lead is None and tail is None:
        refuse_unused({"--idle": idle}, "says what --lead and --tail send. Give one of them.")
    if listed is None:
        refuse_unused({"--gap": gap}, "parts the bursts of a --from list. For one, use --pad.")
    if to_pipe and as_json:
        raise InputError("--json and -o - both need standard output. Leave one out.")
    maker = FrameMaker(codec, Stamp(epoch or 0, sequence or 0, clock_ms or 0), unchecked)
    if listed is not None:
        bursts = read_frame_list(listed, maker)
    else:
        bursts = [maker.bits_of(fields if bits is None else {"bits": bits}, prefix="--")]

    with quiet_when_cut_off():
        if output is not None:
            from sdr_sim.cli.burst_files import BurstFile

            rate_hz, offset_hz = hertz("--rate", rate), hertz("--offset", offset)
            file = BurstFile(
                output, sample_format, rate_hz, offset_hz, amplitude, gap, pad, lead, tail, idle
            )
            file.write(bursts, codec.name, overwrite=force)
        if as_json:
            records = [_record(burst, codec) for burst in bursts]
            print(json_text(records[0] if listed is None else records), end="")
        elif output is None:
            print("\n".join(bursts))


def _record(bits: str, codec: Codec) -> dict[str, object]:
    try:
        return message_record(bits, codec.decode(bits))
    except FrameError as error:
        return {"bits": bits, "outcome": error.reason}
