"""The live page's server. It has a thread of its own, so no browser can hold up the run."""

import asyncio
import base64
import logging
import secrets
import socket
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from importlib.resources import files
from typing import Any, NamedTuple

from aiohttp import web
from aiohttp.typedefs import Handler
from pydantic import ValidationError

from linkstack.errors import InputError
from linkstack.link.timing import SECOND_US
from sdr_sim.emulator.bus.addresses import LOOPBACK, Address, cannot_listen
from sdr_sim.emulator.launcher import Launch
from sdr_sim.emulator.view import View
from sdr_sim.emulator.web.controls import ACTION, Action
from sdr_sim.emulator.web.spectrogram import BANDS, shades
from sdr_sim.engine.messages import Decoded, Window
from sdr_sim.reports.result import Result, terminal_blocks

REFRESH_EVERY_S = 0.1
LARGEST_REQUEST_BYTES = 4096
SHUT_DOWN_S = 0.5
SCRIPTS = ("live.js", "dom.js", "drawings.js", "outcomes.js")
PAGE_FILES = {
    "": ("live.html", "text/html"),
    "live.css": ("live.css", "text/css"),
    **{name: (name, "text/javascript") for name in SCRIPTS},
}
HEADERS = {
    "Content-Security-Policy": (
        "default-src 'self'; img-src data:; base-uri 'none'; frame-ancestors 'none'"
    ),
    "Cache-Control": "no-store",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
}


class LivePage(NamedTuple):
    address: str
    """With the token that actions need."""
    show_result: Callable[[Result], None]


@contextmanager
def live_page(launch: Launch, port: int) -> Iterator[LivePage]:
    try:
        listener = socket.create_server((LOOPBACK, port))
    except OSError as error:
        raise cannot_listen("--web-port", Address(port=port), error.errno) from None
    server = _Server(launch)
    # aiohttp would print a traceback for every malformed request.
    logger = logging.getLogger(__name__)
    logger.disabled = True
    runner = web.AppRunner(server.app, access_log=None, logger=logger, shutdown_timeout=SHUT_DOWN_S)
    loop = asyncio.new_event_loop()
    loop.run_until_complete(runner.setup())
    loop.run_until_complete(web.SockSite(runner, listener).start())
    thread = threading.Thread(target=loop.run_forever, daemon=True)
    thread.start()
    try:
        address = f"http://{LOOPBACK}:{listener.getsockname()[1]}/?token={server.token}"
        yield LivePage(address, server.show_result)
    finally:
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        server.ended.set()
        loop.run_until_complete(runner.cleanup())
        loop.close()


def _refusal(status: int, message: str) -> web.Response:
    return web.json_response({"error": message}, status=status)


@web.middleware
async def _local_only(request: web.Request, handler: Handler) -> web.StreamResponse:
    """Another site that points its own name at loopback still sends that name."""
    if request.host.lower().partition(":")[0] not in (LOOPBACK, "localhost"):
        return _refusal(421, f"Open this page as {LOOPBACK} or localhost.")
    response = await handler(request)
    response.headers.update(HEADERS)
    return response


class _Server:
    """The launch's thread replaces `_state` and `_windows` whole. This one only reads them."""

    def __init__(self, launch: Launch) -> None:
        self.token = secrets.token_urlsafe(18)
        self.ended = asyncio.Event()
        self._launch = launch
        self._view = View(launch)
        self._refresh()
        launch.observers.append(self._view)
        launch.watchers.append(self._refresh_if_due)
        self.app = web.Application(middlewares=[_local_only], client_max_size=LARGEST_REQUEST_BYTES)
        self.app.add_routes(
            [
                web.get("/state", self._send_state),
                web.get("/result", self._send_result),
                web.get("/spectrogram", self._send_spectrogram),
                web.post("/action", self._take_action),
                web.get("/{name:.*}", self._send_file),
            ]
        )

    def show_result(self, result: Result) -> None:
        shown = {"failed": bool(result.exit_status), "blocks": terminal_blocks(result)}
        self._state = self._view.snapshot() | {"waiting_for": None, "result": shown}

    def _refresh_if_due(self) -> None:
        if time.monotonic() >= self._refreshed_s + REFRESH_EVERY_S:
            self._refresh()

    def _refresh(self) -> None:
        self._state = self._view.snapshot()
        self._windows = {link: list(kept) for link, kept in self._view.windows.items()}
        self._refreshed_s = time.monotonic()

    async def _send_file(self, request: web.Request) -> web.Response:
        if request.match_info["name"] not in PAGE_FILES:
            return _refusal(404, "There is no such page.")
        name, kind = PAGE_FILES[request.match_info["name"]]
        text = (files("sdr_sim.emulator.web") / name).read_text("utf-8")
        return web.Response(text=text, content_type=kind)

    async def _send_state(self, request: web.Request) -> web.Response:
        return web.json_response(self._state)

    async def _send_result(self, request: web.Request) -> web.Response:
        """Answered as the server closes. A tab in the background polls too seldom to catch that."""
        await self.ended.wait()
        return web.json_response(self._state)

    async def _send_spectrogram(self, request: web.Request) -> web.Response:
        windows = self._windows.get(request.query.get("link", ""))
        if windows is None:
            return _refusal(404, "There is no such link.")
        return web.json_response({"bands": BANDS, "windows": [self._shown(*w) for w in windows]})

    def _shown(self, window: Window, readings: list[Decoded]) -> dict[str, Any]:
        senders = [self._view.sender_of(r.bits) for r in readings if r.outcome == "frame"]
        failures = [reading.outcome for reading in readings if reading.outcome != "frame"]
        return {
            "time_s": window.start_us / SECOND_US,
            "label": ", ".join(dict.fromkeys([*senders, *failures])) or "nothing read",
            "good": bool(senders) and not failures,
            "shades": base64.b64encode(shades(window.samples).tobytes()).decode(),
        }

    async def _take_action(self, request: web.Request) -> web.Response:
        if not secrets.compare_digest(ascii(request.query.get("token", "")), ascii(self.token)):
            return _refusal(
                403, "Actions need the token. Open the address that the launch printed."
            )
        try:
            action = ACTION.validate_json(await request.read())
        except ValidationError as error:
            first = error.errors()[0]
            return _refusal(
                400, f"{first['loc'][-1] if first['loc'] else 'action'}: {first['msg']}."
            )
        if not self._launch.under_way:
            return _refusal(409, "The run has not begun. Wait for what it lacks.")
        done: Future[str] = Future()
        self._launch.requests.append(lambda: self._apply(action, done))
        problem = await asyncio.wrap_future(done)
        return _refusal(409, problem) if problem else web.json_response({})

    def _apply(self, action: Action, done: Future[str]) -> None:
        if not done.set_running_or_notify_cancel():
            return
        problem = ""
        try:
            action.apply(self._launch)
        except InputError as error:
            problem = str(error)
        self._refresh()
        done.set_result(problem)
