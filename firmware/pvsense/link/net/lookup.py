"""An address by DNS or mDNS, and the time by SNTP.

`socket.getaddrinfo` and `ntptime` do the same, but stop the whole board until the server answers.
"""

import errno
import os
import socket
import struct

from pvsense.link.net import Deadline, NetworkError, endpoint

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

_DNS_PORT = 53
_MDNS = ("224.0.0.251", 5353)
_NTP_PORT = 123
_TRY_MS = 2000

_NTP_TO_UNIX = 2208988800
_A_RECORD = b"\0\1\0\1"  # type A, class IN


async def _ask(server: "tuple[str, int]", question: bytes, parse: "Callable[[bytes], Any]") -> "Any":
    """The first reply that `parse` accepts, in three tries; or None."""
    udp = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    try:
        udp.setblocking(False)
        for _ in range(3):
            udp.sendto(question, endpoint(*server))
            deadline = Deadline(_TRY_MS, "")
            while True:
                try:
                    await deadline.pause()
                    answer = parse(udp.recv(512))
                    if answer is not None:
                        return answer
                except NetworkError:
                    break
                except OSError as error:
                    if error.errno != errno.EAGAIN:
                        raise
    finally:
        udp.close()


def parse_address(reply: bytes, question: bytes) -> "str | None":
    """The first IPv4 address in a DNS reply, "" if it says there is none, None if it is not for us."""
    if len(reply) < 12 or reply[:2] != question[:2] or not reply[2] & 0x80:
        return None
    questions, answers = struct.unpack_from("!HH", reply, 4)
    at = 12
    try:
        for entry in range(questions + answers):
            while 0 < reply[at] < 0xC0:
                at += 1 + reply[at]
            at += 2 if reply[at] else 1  # a name ends in a pointer or a zero
            if entry < questions:
                at += 4
                continue
            length = reply[at + 8] << 8 | reply[at + 9]
            if reply[at : at + 2] == _A_RECORD[:2] and length == 4:
                return ".".join([str(reply[at + 10 + i]) for i in range(4)])
            at += 10 + length
    except IndexError:
        return None
    return ""


async def resolve(host: str, dns_server: str) -> str:
    """The dotted address of a host; names that end in `.local` are asked of mDNS."""
    labels = host.encode().strip(b".").split(b".")
    if len(labels) == 4 and all(label.isdigit() and int(label.decode()) < 256 for label in labels):
        return ".".join([str(int(label.decode())) for label in labels])
    if not all(0 < len(label) < 64 for label in labels):
        raise NetworkError("%s is not a host name" % host)
    local = labels[-1].lower() == b"local"
    question = os.urandom(2) + (b"\0" if local else b"\1") + b"\0\0\1\0\0\0\0\0\0"
    question += b"".join([bytes((len(label),)) + label for label in labels]) + b"\0" + _A_RECORD
    # Some offices serve `.local` from their DNS instead.
    for server in (_MDNS, (dns_server, _DNS_PORT))[0 if local else 1 :]:
        address = await _ask(server, question, lambda reply: parse_address(reply, question))
        if address:
            return str(address)
    raise NetworkError(("DNS gives no answer about %s" if address is None else "DNS does not know %s") % host)


def parse_time(reply: bytes, question: bytes) -> "int | None":
    """Unix time from an SNTP reply; None unless a synchronised server is answering this very question."""
    if len(reply) < 48 or reply[24:32] != question[40:48]:
        return None
    if reply[0] & 7 != 4 or reply[0] >> 6 == 3 or not 0 < reply[1] < 16:
        return None
    seconds = struct.unpack_from("!I", reply, 40)[0] + (reply[44] >> 7)
    return int(seconds - _NTP_TO_UNIX) % (1 << 32)  # NTP's seconds wrap in 2036


async def unix_time(host: str, dns_server: str) -> int:
    question = b"\x23" + bytes(39) + os.urandom(8)
    server = (await resolve(host, dns_server), _NTP_PORT)
    seconds = await _ask(server, question, lambda reply: parse_time(reply, question))
    if seconds is None:
        raise NetworkError("%s does not tell the time" % host)
    return int(seconds)
