"""What the web server serves. Every route only reads."""

from microdot import Microdot, Request

from pvsense.link.net import gather
from pvsense.link.records import encode
from pvsense.link.records import pieces as json_pieces
from pvsense.ticks import sleep_ms
from pvsense.unload import unload

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

    from pvsense.app import App

_CURVE_POINTS = 24
_SHOWN_SAMPLES = 96


class _Reply:
    def __init__(self) -> None:
        self.pieces: "list[bytes]" = []

    async def awrite(self, data: bytes) -> None:
        gather(self.pieces, data)
        await sleep_ms(0)


def _served(pieces: "Sequence[bytes]", kind: str = "application/json") -> "Any":
    length = str(sum(map(len, pieces)))
    headers = {
        "Content-Type": kind + "; charset=utf-8",
        "Content-Length": length,
        "Cache-Control": "no-store",
    }
    return (piece for piece in pieces), headers


class Routes:
    def __init__(self, app: "App", name: str) -> None:
        self._app, self._name = app, name
        self._microdot = microdot = Microdot()
        microdot.get("/")(self._page)
        microdot.get("/page.js")(self._page)
        microdot.get("/status.json")(self._status)
        microdot.get("/scan.json")(self._scan)
        microdot.get("/metrics")(self._metrics)

    async def reply(self, method: str, path: str) -> "list[bytes]":
        """The whole HTTP response."""
        await sleep_ms(0)
        reply, request = _Reply(), Request(self._microdot, ("", 0), method, path, "1.0", {})
        await (await self._microdot.dispatch_request(request)).write(reply)
        return reply.pieces

    async def _page(self, request: Request) -> "Any":
        from pvsense.link.net import page

        unload(page.__name__)
        return (
            _served(page.HTML, "text/html")
            if request.path == "/"
            else _served(page.SCRIPT, "text/javascript")
        )

    async def _status(self, _: Request) -> "Any":
        app, record = self._app, self._app.last_record
        pieces = [encode({"name": self._name})[:-1] + b',"status":'] + json_pieces(app.status())
        await sleep_ms(0)
        pieces += [b',"record":'] + (json_pieces(record) if record else [b"null"])
        return _served(pieces + [b"}"])

    async def _metrics(self, _: Request) -> "Any":
        from pvsense.link.net import metrics

        unload(metrics.__name__)
        pieces: "list[bytes]" = []
        await sleep_ms(0)
        for text in metrics.render(self._name, self._app.status(), self._app.last_record):
            gather(pieces, text)
            await sleep_ms(0)
        return _served(pieces, "text/plain; version=0.0.4")

    async def _scan(self, _: Request) -> "Any":
        app = self._app
        await app.idle()
        scan, record, estimator = app.last_scan, app.last_record, app.estimator
        if not (scan and scan.count and record):
            return _served((b"null",))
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
        pieces = [encode(about)[:-1] + b',"samples":[']
        await _append_points(pieces, ((volts[i], amps[i]) for i in reversed(shown)))
        pieces.append(b'],"fit":[')
        await _append_points(pieces, fit)
        return _served(pieces + [b"]}"])


async def _append_points(pieces: "list[bytes]", points: "Any") -> None:
    comma = b""
    for point in points:
        await sleep_ms(0)
        pair = ("[%.5g,%.5g]" % point).encode()
        if b"n" not in pair:  # neither nan nor inf
            gather(pieces, comma + pair)
            comma = b","
