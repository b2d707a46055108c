import pytest
import zmq

from tests.emulator.rig import SITE, Started


@pytest.fixture
def site(tmp_path):
    path = tmp_path / "site.toml"
    path.write_text(SITE)
    return path


@pytest.fixture
def start(tmp_path):
    """Start any program. Whatever still runs at the end of the test is killed."""
    started = []

    def start(*command):
        started.append(Started(command, tmp_path / f"output-{len(started)}"))
        return started[-1]

    yield start
    for one in started:
        one.process.kill()
        one.process.wait()


@pytest.fixture
def linkstack(start, program):
    return lambda *arguments: start(*program, *arguments)


@pytest.fixture
def context():
    context = zmq.Context()
    yield context
    context.destroy(linger=0)
