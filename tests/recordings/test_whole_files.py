"""Every recording is read to its end, or a note says how much was not."""

import bz2
import gzip
import io
import lzma
import re
import struct
import tarfile
import zipfile

import av
import numpy as np
import pytest
import soundfile

from linkstack.recordings.formats import FORMATS
from linkstack.recordings.wav import wav_header
from tests.recordings.signals import BOTH, FIRST, SECOND, audio, fm, noise, s16
from tests.recordings.test_audio_files import LIST, SAMPLES, encoded, wav

SENT = [(0.2 + 0.5 * index, (FIRST, SECOND)[index % 2]) for index in range(12)]
BITS = [bits for _, bits in SENT]
CODECS = {
    "mp3": ("mp3", "libmp3lame"),
    "ogg": ("ogg", "libopus"),
    "m4a": ("ipod", "aac"),
    "aac": ("adts", "aac"),
    "webm": ("webm", "libopus"),
    "mp3 in wav": ("wav", "libmp3lame"),
}


def six_seconds(rate_hz):
    return audio(rate_hz, SENT, 6) + noise(6 * rate_hz, 0.005)


class Pipe(io.BytesIO):
    def seekable(self):
        return False


def compressed(kind, rate_hz=24000, file=None, samples=None, **codec_options):
    file = file or io.BytesIO()
    samples = 0.5 * (six_seconds(rate_hz) if samples is None else samples)
    with av.open(file, "w", CODECS[kind][0]) as container:
        track = container.add_stream(CODECS[kind][1], rate_hz, codec_options, layout="mono")
        track.bit_rate = 64000
        frame = av.AudioFrame.from_ndarray(samples.astype("f4")[None], "flt", "mono")
        frame.rate, frame.pts = rate_hz, 0
        container.mux(track.encode(frame) + track.encode(None))
    return file.getvalue()


def sound(kind, rate_hz=24000):
    if kind in CODECS:
        return compressed(kind, rate_hz)
    return encoded(six_seconds(rate_hz), rate_hz, *kind.split())


def bits_of(frames):
    return [bits for _, bits in frames]


@pytest.mark.parametrize("kind", [*CODECS, "OGG VORBIS"])
def test_what_phones_and_recorders_save_is_read_by_its_content(decode, saved, kind):
    assert bits_of(decode(saved("memo", sound(kind)))) == BITS
    assert len(decode.notes.splitlines()) == 2


def test_an_mp3_of_variable_rate_and_no_index_is_read_past_the_length_that_its_start_implies(
    decode, saved
):
    samples = audio(24000, SENT, 6) + np.pad(noise(2400, 0.3), (0, 141_600))
    content = compressed("mp3", file=Pipe(), samples=samples, flags="+qscale", global_quality="236")
    path = saved("a.mp3", content)
    assert soundfile.info(path).duration < 5
    assert bits_of(decode(path)) == BITS


@pytest.mark.parametrize(
    "kind", ["OGG VORBIS", "ogg", "mp3", "m4a", "FLAC", "WAV", "WAV ULAW", "AIFF", "CAF", "AU"]
)
@pytest.mark.parametrize("second_hz", [24000, 16000])
def test_files_joined_end_to_end_are_all_read_on_one_clock(decode, saved, kind, second_hz):
    frames = decode(saved("a", sound(kind) + sound(kind, second_hz)))
    assert bits_of(frames) == 2 * BITS
    assert frames[-1][0] == pytest.approx(11.7, abs=0.25)
    assert len(decode.notes.splitlines()) == 2


@pytest.mark.parametrize(
    "between", [LIST, b"ID3\x03\0\0\0\0\x01\x01" + bytes(129), b"TAG" + bytes(125)], ids=len
)
def test_a_wav_is_followed_through_chunks_and_tags(decode, saved, between):
    expected = [*BOTH, (0.5, FIRST), (0.75, SECOND)]
    assert decode(saved("a.wav", wav(after=between) + wav())) == expected
    assert decode(saved("a.wav", wav(after=between) + wav()[36:])) == expected
    assert decode(saved("a.wav", wav(after=between) + b"\xff" * 5000)) == BOTH
    assert "its last 5,000 bytes are not plain WAV, and were not read" in decode.notes


@pytest.mark.parametrize("kind", ["mp3", "webm", "FLAC", "WAV"])
def test_a_file_cut_short_says_how_much_is_missing(decode, saved, kind):
    content = sound(kind)
    assert bits_of(decode(saved("a", content[: len(content) // 2])))[:4] == BITS[:4]
    missing_s = re.search(r"cut short.* ([\d.]+) s (are missing|were not read)", decode.notes)[1]
    assert float(missing_s) == pytest.approx(3, abs=0.4)


def test_an_ogg_cut_short_says_so(decode, saved):
    decode(saved("a", sound("ogg")[:20_000]))
    assert "its last page is missing" in decode.notes


@pytest.mark.parametrize("kind", ["ogg", "m4a", "mp3"])
def test_reading_goes_on_past_damage(decode, saved, kind):
    content = bytearray(sound(kind))
    content[len(content) // 3 : len(content) // 3 + 3000] = bytes(3000)
    frames = decode(saved("a", bytes(content)))
    assert bits_of(frames)[-4:] == BITS[-4:]
    assert re.search(r"damaged, first at \d.* could not be read", decode.notes)
    assert frames[-1][0] == pytest.approx(5.7, abs=0.5 if kind == "mp3" else 0.1)


def test_samples_beyond_a_stale_header_are_counted(decode, saved):
    decode(saved("a.aiff", sound("AIFF") + s16(six_seconds(8000))))
    assert "its last 96,000 bytes were not read" in decode.notes


def zipped(files):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return file.getvalue()


def tarred(name, content):
    file = io.BytesIO()
    with tarfile.open(fileobj=file, mode="w:gz") as archive:
        entry = tarfile.TarInfo(name)
        entry.size = len(content)
        archive.addfile(entry, io.BytesIO(content))
    return file.getvalue()


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.wav.gz", gzip.compress(wav())),
        ("a_8k.s16.xz", lzma.compress(SAMPLES)),
        ("a.flac.bz2", bz2.compress(encoded(audio(8000), 8000, "FLAC"))),
        ("a.zip", zipped({"x/a_8k.s16": SAMPLES, "__MACOSX/._a": b"", "README.txt": b"hello"})),
        ("a.tgz", tarred("a.wav", wav())),
    ],
    ids=lambda value: "" if isinstance(value, bytes) else None,
)
def test_a_packed_recording_is_unpacked(decode, saved, name, content):
    assert decode(saved(name, content)) == BOTH


def test_a_packed_recording_cut_short_gives_what_it_has(decode, saved):
    content = gzip.compress(s16(six_seconds(8000)))
    assert bits_of(decode(saved("a_8k.s16.gz", content[: len(content) // 2])))[:5] == BITS[:5]
    assert re.search(r"cut short after [\d,]+ unpacked bytes", decode.notes)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.zip", zipped({"a.wav": wav(), "b.wav": wav()}), "archive of 2 files.*Unpack"),
        ("a.zip", zipped({"a.wav": wav()})[:-30], "not a whole archive"),
        ("a.7z", b"7z\xbc\xaf\x27\x1c" + bytes(99), "Unpack"),
        ("a.m4a", b"\0\0\0\x1cftypM4A " + bytes(99), "cut short"),
        ("a.mp3", b"#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXTINF:1,\nb.mp3\n", "cannot be read"),
        ("a.raw", b"\xff\xfb" + SAMPLES, "give --format"),
        ("a.sigmf-collection", b"{}", "one .sigmf-meta"),
    ],
    ids=lambda value: "" if isinstance(value, bytes) else None,
)
def test_what_cannot_be_read_gets_advice_that_fits(refusal, saved, name, content, message):
    assert re.search(message, refusal("decode", saved(name, content)))


def test_iq_at_another_rate_than_its_header_says(decode, saved):
    path = saved("a.wav", encoded(fm(38_000).view(float).reshape(-1, 2), 48_000, "WAV"))
    assert decode(path, "--iq", "--rate", 38_000) == BOTH
    assert "overrules the header, which gives 48000 Hz" in decode.notes


def test_universal_radio_hackers_name_gives_the_rate(decode, saved):
    name = "RTL-SDR-20240101_120000-50MHz-2_4MSps-2_4MHz.complex"
    assert decode(saved(name, fm(2_400_000).astype("<c8").tobytes())) == BOTH


@pytest.mark.parametrize("stored", ["s16", "cf32"])
@pytest.mark.parametrize(("size", "container"), [(2**32 - 800, "WAV"), (2**32 - 8, "RF64")])
def test_past_4_gib_a_wav_is_rf64_and_libsndfile_sees_all_of_it(tmp_path, stored, size, container):
    samples = size // FORMATS[stored].sample_bytes
    header = wav_header(FORMATS[stored], 48_000, samples)
    with (tmp_path / "a.wav").open("wb") as file:
        file.write(header)
        file.truncate(len(header) + size)  # Sparse, so it takes no room.
    found = soundfile.info(tmp_path / "a.wav")
    assert (found.format, found.frames) == (container, samples)
    whole = struct.unpack_from(*("<Q", header, 20) if container == "RF64" else ("<I", header, 4))
    assert whole == (len(header) + size - 8,)


def test_a_long_read_shows_progress(decode, saved, monkeypatch):
    monkeypatch.setattr("sdr_sim.progress.QUIET_S", 0)
    decode(saved("a.wav", wav(samples=bytes(2 << 20))))
    assert re.search(r"Reading .*a.wav: 25 %", decode.notes)


def test_a_long_write_shows_progress(cli, tmp_path, monkeypatch):
    monkeypatch.setattr("sdr_sim.progress.QUIET_S", 0)
    done = cli("encode", "--bits", FIRST, "--pad", "1s", "-o", tmp_path / "a.wav")
    assert re.search(r"Writing .*a.wav: 49 %", done.stderr)
