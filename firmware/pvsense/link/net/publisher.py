"""Keeps a connection to the broker, and sends it every record in order, at least once."""

from pvsense.link.net import MEASURING, NetworkError, backoff_ms, borrow, describe, slug
from pvsense.link.net.mqtt import KEEPALIVE_S, Client
from pvsense.link.net.outbox import Outbox
from pvsense.link.records import pieces
from pvsense.ticks import sleep_ms

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Awaitable, Callable
    from typing import Any

_IDLE_MS = 200
_ESTIMATES = ("irradiance_w_m2", "cell_temp_c", "rs_ohm", "rsh_ohm", "delta_rs_ohm")
_ALWAYS = ("power_w", "energy_wh", "health")


class Publisher:
    """`settings` is the config's `mqtt` section, and `dial` opens a connection to that broker.

    `finish` sees each record before each attempt to send it. `about` describes the device to Home Assistant.
    `idle` is awaited before each piece of work.
    """

    def __init__(
        self,
        settings: "dict[str, Any]",
        device: str,
        about: "Callable[[], dict[str, str]]",
        dial: "Callable[[], Awaitable[Any]]",
        idle: "Callable[[], Awaitable[None]]",
        finish: "Callable[[dict[str, Any]], None] | None" = None,
    ) -> None:
        self.outbox = Outbox(settings["queue_kb"] * 1024)
        self.connected = False
        self.failures = 0  # since the broker last took a record or a ping
        self.error: "str | None" = None
        self.closing = False  # set it, and `run` returns when everything has been delivered
        self._settings = settings
        self._id = slug(device)
        self._base = settings["prefix"] + "/" + self._id
        self._about, self._dial, self._idle, self._finish = about, dial, idle, finish
        self._in_flight: "dict[str, Any] | None" = None
        self._latest: "dict[str, Any]" = dict.fromkeys(_ESTIMATES + _ALWAYS)
        self._latest_due = False

    @property
    def queued(self) -> int:
        return self.outbox.count + (self._in_flight is not None)

    def add(self, record: "dict[str, Any]") -> None:
        self.outbox.put(record)
        estimate = record["type"] == "estimate"
        if estimate or "state" in record:
            renewed = estimate or record["state"] not in MEASURING
            for key in _ESTIMATES + _ALWAYS if renewed else _ALWAYS:
                self._latest[key] = record.get(key)
            self._latest_due = True

    async def run(self) -> None:
        while True:
            try:
                stream = await self._dial()
                try:
                    return await self._session(Client(stream))
                finally:
                    self.connected = False
                    stream.close()
            except (NetworkError, OSError, MemoryError) as error:
                self.error = describe(error)
            self.failures += 1
            await sleep_ms(backoff_ms(self.failures - 1))

    async def _session(self, client: Client) -> None:
        settings, availability = self._settings, self._base + "/availability"
        await client.connect(self._base, availability, settings["user"], settings["password"])
        if settings["discovery_prefix"]:
            await client.subscribe(settings["discovery_prefix"] + "/status")
            await self._announce(client)
        await client.publish(availability, [b"online"], True)
        self.connected, self.error = True, None
        quiet_ms = 0
        while True:
            if self.queued:
                await self._send_record(client)
            elif self._latest_due:
                # Only after the backlog: Home Assistant would plot old values at their time of arrival.
                self._latest_due = False
                self._latest["dropped"] = self.outbox.dropped
                await client.publish(self._base + "/latest", pieces(self._latest))
            elif client.heard == b"online":
                client.heard = None
                await self._announce(client)
            elif self.closing:
                await client.publish(availability, [b"offline"], True)
                return await client.disconnect()
            elif quiet_ms > KEEPALIVE_S * 1000 // 3:
                await client.ping()
                self.failures = 0
            else:
                await sleep_ms(_IDLE_MS)
                quiet_ms += _IDLE_MS
                await client.listen()
                continue
            quiet_ms = 0

    async def _send_record(self, client: Client) -> None:
        await self._idle()
        record = self._in_flight = self._in_flight or self.outbox.take()
        if self._finish:
            self._finish(record)
        await self._idle()  # unpacking and printing each take a good part of a control period
        await client.publish(self._base + "/record/" + slug(record["type"]), pieces(record))
        self._in_flight, self.failures = None, 0

    async def _announce(self, client: Client) -> None:
        try:
            message = await (await borrow("discovery", self._idle)).message(
                self._id, self._base, self._about()
            )
        except MemoryError:
            return  # the records matter more, and the broker has most likely retained an earlier copy
        await client.publish(
            "%s/device/%s/config" % (self._settings["discovery_prefix"], self._id), message, True
        )
        self._latest_due |= "dropped" in self._latest  # a listener that has restarted has missed the last one
