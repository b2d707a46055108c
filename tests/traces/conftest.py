import pytest

from sdr_sim.world.trains.traces import TraceOptions, load_trace


@pytest.fixture
def load(tmp_path):
    """Load text, or columns under a header, as a trace."""

    def load(text, *columns, encoding="utf-8", **options):
        if columns:
            rows = zip(*(list(map(str, column)) for column in columns), strict=True)
            text = "\n".join([text, *map(",".join, rows)])
        path = tmp_path / "run.csv"
        path.write_bytes(text.encode(encoding))
        return load_trace(path, TraceOptions(**options))

    return load
