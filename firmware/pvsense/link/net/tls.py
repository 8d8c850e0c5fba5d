"""A verified TLS connection whose handshake computes only while the converter is off."""

import gc
import select
import ssl
import sys

from pvsense.link.net import NetworkError, describe

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


_BUFFER_BYTES = 18 * 1024
_room: "list[bytearray]" = []


def keep_room() -> None:
    """TLS takes 17 KB in one piece, which a heap that has been in use lacks unless it is kept free."""
    if not _room and sys.platform == "rp2":  # an ESP32 takes it from elsewhere
        gc.collect()
        try:
            _room.append(bytearray(_BUFFER_BYTES))
        except MemoryError:
            pass  # the handshake will say so


def _set_rtc(iso: str) -> None:
    """TLS reads the date from the chip's RTC, which nothing else here uses."""
    import machine

    month, day, hour, minute, second = [int(iso[at : at + 2]) for at in range(5, 18, 3)]
    machine.RTC().datetime((int(iso[:4]), month, day, 0, hour, minute, second, 0))


class Secured:
    """A stream over a connected socket. The first write that succeeds marks the end of the handshake.

    Between the handshake's steps tracking goes on, so a broker that hangs costs no energy.
    """

    def __init__(self, plain: "Any", host: str, ca_file: str, app: "Any") -> None:
        now = app.clock.iso()
        if now is None:
            raise NetworkError("TLS needs the time, to check the certificate's dates")
        _set_rtc(now)
        try:
            with open(ca_file, "rb") as file:
                authority = file.read()
        except OSError:
            raise NetworkError("TLS needs the broker's CA certificate in " + ca_file)
        self._converter_off = app.converter_off
        self._shaking = True
        self._started = False
        self._poll = select.poll()
        self._poll.register(plain, select.POLLIN)
        with app.converter_off():
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
            context.verify_mode = ssl.CERT_REQUIRED
            try:
                context.load_verify_locations(cadata=authority)
            except ValueError:
                raise NetworkError(ca_file + " is not a certificate in DER form")
            _room.clear()
            gc.collect()
            self._tls: "Any" = context.wrap_socket(plain, server_hostname=host, do_handshake_on_connect=False)
        self.read = self._tls.read

    def close(self) -> None:
        self._tls.close()
        keep_room()

    def write(self, data: "bytes | memoryview") -> "Any":
        if not self._shaking:
            return self._tls.write(data)
        if self._started and not self._poll.poll(0):
            return None
        self._started = True
        with self._converter_off():
            try:
                sent = self._tls.write(data)
            except (OSError, ValueError) as error:
                raise NetworkError("TLS: " + describe(error))
        self._shaking = not sent
        return sent
