import json

import pytest


@pytest.fixture
def decode(cli):
    """The start, to the millisecond, and the bits of each frame; `notes` is standard error."""

    def decode(*arguments):
        done = cli("decode", "--json", *arguments)
        assert done.returncode == 0, done.stderr
        decode.notes = done.stderr
        decode.records = [json.loads(line) for line in done.stdout.splitlines()]
        return [(round(record["time_s"], 3), record["bits"]) for record in decode.records]

    return decode


@pytest.fixture
def refusal(cli):
    """The message of a command that must end with status 2."""

    def refusal(*arguments):
        done = cli(*arguments)
        assert (done.returncode, done.stdout) == (2, "")
        return done.stderr

    return refusal


@pytest.fixture
def saved(tmp_path):
    def saved(name, content):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return saved
