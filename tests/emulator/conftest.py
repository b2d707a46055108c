import signal

import pytest
import zmq

from sdr_sim.emulator.processes import table
from sdr_sim.emulator.processes.children import ForkServer
from tests.emulator.rig import SITE, Started


class KeptForkServer(ForkServer):
    def close(self):
        """End the nodes alone."""
        while self._processes and self.has_news:
            for process in self._processes.values():
                process.signal(signal.SIGKILL)
            self.news()


@pytest.fixture(scope="session")
def kept_fork_server():
    fork_server = KeptForkServer()
    yield fork_server
    ForkServer.close(fork_server)


@pytest.fixture
def quick_start(kept_fork_server, monkeypatch):
    """A launch in this process forks its nodes from a server that has its imports behind it."""
    monkeypatch.setattr(table, "ForkServer", lambda: kept_fork_server)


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
