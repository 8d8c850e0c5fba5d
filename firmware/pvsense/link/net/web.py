"""The read-only web server: microdot behind a door that limits the number, size and age of requests."""

import asyncio

from microdot import Microdot, Request

from pvsense.link.net import Deadline, NetworkError, unload
from pvsense.link.records import encode
from pvsense.ticks import sleep_ms

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from pvsense.app import App

LISTEN = "0.0.0.0"
MAX_CLIENTS = 4
MAX_HEAD_BYTES = 8192
REQUEST_S = 5
# The Pico W's TCP stack has 8 KB for unacknowledged data, and a write that finds it full stops the board for
# up to 10 s. So replies stay under 4 KB, and the next waits until the last client has hung up, which shows
# that it has its reply, or else until the stack has given that reply up.
HANG_UP_S = 1
GIVE_UP_MS = 10_000

_CURVE_POINTS = 24
_SHOWN_SAMPLES = 96
_JSON = "application/json"


class _Reply:
    """Gathers microdot's many small writes into one."""

    def __init__(self) -> None:
        self.data = b""

    async def awrite(self, data: bytes) -> None:
        self.data += data


def _served(body: bytes, kind: str) -> "tuple[bytes, dict[str, str]]":
    return body, {"Content-Type": kind + "; charset=utf-8", "Cache-Control": "no-store"}


async def _request_line(reader: "Any") -> "bytes | None":
    """The request's first line, or None if the request is too large. Headers are read but not kept."""
    first, tail, size = b"", b"", 0
    while b"\n\r\n" not in tail and b"\n\n" not in tail:
        chunk = await reader.read(256)
        if chunk == b"":
            raise NetworkError("hung up")
        size += len(chunk)
        if len(first) < 256:
            first += chunk
        if size > MAX_HEAD_BYTES:
            return None
        tail = tail[-2:] + chunk
    return first[: first.find(b"\n")] if b"\n" in first[:256] else None


class Server:
    def __init__(self, app: "App", name: str, port: int) -> None:
        self._app, self._name, self._port = app, name, port
        self._clients = 0
        self._replying = False
        self._routes = routes = Microdot()
        routes.get("/")(self._page)
        routes.get("/page.js")(self._page)
        routes.get("/status.json")(self._status)
        routes.get("/scan.json")(self._scan)
        routes.get("/metrics")(self._metrics)

    async def run(self) -> None:
        server = await asyncio.start_server(self._serve, LISTEN, self._port)
        await server.wait_closed()

    async def _serve(self, reader: "Any", writer: "Any") -> None:
        self._clients += 1
        try:
            if self._clients <= MAX_CLIENTS:
                await self._answer(await asyncio.wait_for(_request_line(reader), REQUEST_S), reader, writer)
        except (NetworkError, OSError, MemoryError, asyncio.TimeoutError):
            pass  # that client gets nothing, and the others carry on
        finally:
            self._clients -= 1
            writer.close()
            await writer.wait_closed()

    async def _answer(self, line: "bytes | None", reader: "Any", writer: "Any") -> None:
        words = line.decode().split() if line and max(line) < 128 else ()
        if len(words) != 3 or words[0] not in ("GET", "HEAD"):
            refusal = (
                b"431 Too large" if line is None else b"405 Read only" if len(words) == 3 else b"400 Bad"
            )
            writer.write(b"HTTP/1.0 " + refusal + b"\r\nAllow: GET, HEAD\r\nContent-Length: 0\r\n\r\n")
            return
        deadline = Deadline(GIVE_UP_MS + 2000 * HANG_UP_S, "busy")
        while self._replying:
            await deadline.pause()
        self._replying = True
        try:
            reply = _Reply()
            request = Request(self._routes, ("", 0), words[0], words[1].split("?")[0], "1.0", {})
            await (await self._routes.dispatch_request(request)).write(reply)
            writer.write(reply.data)
            del reply, request
            try:
                await asyncio.wait_for(writer.drain(), REQUEST_S)
                await asyncio.wait_for(reader.read(1), HANG_UP_S)
            except asyncio.TimeoutError:
                writer.close()
                await writer.wait_closed()
                await sleep_ms(GIVE_UP_MS)
        finally:
            self._replying = False

    async def _page(self, request: Request) -> "Any":
        from pvsense.link.net import page

        unload(page)
        return (
            _served(page.HTML, "text/html")
            if request.path == "/"
            else _served(page.SCRIPT, "text/javascript")
        )

    async def _status(self, _: Request) -> "Any":
        app = self._app
        return _served(encode({"name": self._name, "status": app.status(), "record": app.last_record}), _JSON)

    async def _metrics(self, _: Request) -> "Any":
        from pvsense.link.net import metrics

        unload(metrics)
        await sleep_ms(0)  # loading it has used up one turn
        text = metrics.render(self._name, self._app.status(), self._app.last_record)
        return _served(text, "text/plain; version=0.0.4")

    async def _scan(self, _: Request) -> "Any":
        app = self._app
        await app.idle()
        scan, record, estimator = app.last_scan, app.last_record, app.estimator
        if not (scan and scan.count and record):
            return _served(b"null", _JSON)
        volts, amps = scan.volts[: scan.count], scan.amps[: scan.count]
        about, fit = {key: record.get(key) for key in ("curve", "time", "evidence", "status")}, []
        if estimator and record["status"] == "ok":
            low, high = min(volts), max(volts)
            for step in range(_CURVE_POINTS):
                at = low + (high - low) * step / (_CURVE_POINTS - 1)
                current = estimator.fitted_current(at)
                if current is not None:
                    fit.append((at, current))
        # From the last sample back, since that is the one at open circuit.
        shown = range(len(volts) - 1, -1, -1 - (len(volts) - 1) // _SHOWN_SAMPLES)
        samples = [(volts[i], amps[i]) for i in shown]
        body = encode(about)[:-1]
        for key, points in ((b"samples", samples[::-1]), (b"fit", fit)):
            pairs = []
            for point in points:
                await sleep_ms(0)
                pairs.append("[%.5g,%.5g]" % point)
            body += (
                b',"' + key + b'":[' + ",".join([pair for pair in pairs if "n" not in pair]).encode() + b"]"
            )
        return _served(body + b"}", _JSON)
