import os
from pathlib import Path

import pytest

from linkstack import InputError
from sdr_sim.inputs.text import read_text

TEXT = 'name = "Liège"\nspeed = "0.6 m/s²"\n'
UNICODE = ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"]


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "saved.txt"
        path.write_bytes(content)
        return read_text(path, largest_bytes=1000, **options)

    return read


@pytest.mark.parametrize("encoding", UNICODE)
@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\r\n"])
def test_every_unicode_form_gives_the_same_text(read, encoding, mark, line_end):
    assert read((mark + TEXT.replace("\n", line_end)).encode(encoding)) == TEXT


@pytest.mark.parametrize("encoding", UNICODE)
@pytest.mark.parametrize("padding", [b"\x1a", b"\x00" * 301])
def test_padding_at_the_end_is_dropped(read, encoding, padding):
    assert read(TEXT.encode(encoding) + padding) == TEXT


def test_a_legacy_code_page_is_read_with_a_note(read):
    notes = []
    assert read(TEXT.encode("cp1252"), note=notes.append) == TEXT
    assert "Windows-1252" in notes[0]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"PK\x03\x04 a workbook", "workbook"),
        (b"one\ntwo\x01\x02\xff", "line 2 holds binary data"),
        (b"\xef\xbb\xbfone\ntw\xe9 x", "line 2.*UTF-8"),
        (b"x" * 1001, "limit of 1,000 bytes"),
    ],
)
def test_what_is_not_text_is_refused(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_what_is_not_a_file_is_refused_without_waiting(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    for path, message in [
        (tmp_path, "folder"),
        (tmp_path / "pipe", "device or a pipe"),
        (tmp_path / "absent", "No such file"),
        (Path("a\0b"), "not a valid path"),
    ]:
        with pytest.raises(InputError, match=message):
            read_text(path, largest_bytes=1000)
