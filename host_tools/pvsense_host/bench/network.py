"""The network's cost on the emulated Pico W, and `collect` under the load of a large site."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

from pvsense_host.bench import NeedsData, _collect_load, _mqtt_clients, verdict
from pvsense_host.bench._mosquitto import Mosquitto, find, make_certificates
from pvsense_host.bench._online import PATHS, OnlineBoard
from pvsense_host.output import print_table

_FREE_KB = 50
_STALL_MS = 50
_WATCHDOG_S = 8
_HEADINGS = ("", "Measured", "Target", "")

Row = tuple[str, str, str, str]


def _heap(label: str, board: OnlineBoard, target: bool = True) -> Row:
    free = board.free_heap() / 1024
    judged = (f"≥ {_FREE_KB} KB", verdict(free >= _FREE_KB)) if target else ("", "")
    return (f"Free heap, {label}", f"{free:.1f} KB", *judged)


def _plain(folder: Path) -> Iterator[Row]:
    with (
        Mosquitto(folder) as broker,
        OnlineBoard({"mqtt.host": "broker.lan", "mqtt.port": broker.port}) as board,
    ):
        board.until(lambda: board.estimates, "estimate")
        for path in PATHS:
            board.get(path)
        status = board.status()
        stall, errors = status["longest_stall_ms"], status["errors"]
        yield "Errors; MQTT", f"{errors or 'none'}; {status['network']['mqtt']}", "", ""
        yield "Longest stall of tracking", f"{stall} ms", f"≤ {_STALL_MS} ms", verdict(stall <= _STALL_MS)
        yield _heap("MQTT and HTTP in use", board)


def _secured(folder: Path) -> Iterator[Row]:
    make_certificates(folder, "broker.lan")
    with Mosquitto(folder, tls=True) as broker:
        settings = {"mqtt.host": "broker.lan", "mqtt.port": broker.port, "mqtt.tls": True}
        with OnlineBoard(settings, {"ca.der": (folder / "ca.der").read_bytes()}) as board:
            board.until(lambda: board.records, "first record")
            board.hungriest_s = 0
            board.until(lambda: board.estimates, "estimate")
            step = board.hungriest_s
            yield (
                "TLS, RSA-2048: longest step",
                f"{step:.1f} s",
                f"< {_WATCHDOG_S} s",
                verdict(step < _WATCHDOG_S),
            )
            yield _heap("MQTT over TLS", board, target=False)


def _collect(folder: Path) -> Iterator[Row]:
    load, period = _collect_load.measure(folder), _collect_load.PERIOD_S
    rate = _collect_load.MODULES * _collect_load.ROUNDS / load.sending_s
    growth, delay = max(load.resident_mb) - load.resident_mb[0], load.worst_delay_s
    yield "Offered", f"{rate:.0f} records/s for {load.sending_s:.0f} s", "500/s", verdict(rate > 490)
    yield "Worst delay, sent to stored", f"{delay:.2f} s", f"< {period} s", verdict(delay < period)
    yield "Processor", f"{load.cpu_share:.0%} of a core", "", ""
    memory = f"{load.resident_mb[0]:.1f} to {load.resident_mb[-1]:.1f} MB"
    yield "Memory, first round to last", memory, "flat (+2 MB)", verdict(growth < 2)
    yield "Backlog after kill -9", f"{load.backlog_per_s:.0f} records/s", "", ""
    yield "Stored", f"{load.stored} of {load.sent}", "all, once", verdict(load.stored == load.sent)
    yield "Disk", f"{load.bytes_per_record:.0f} bytes a record", "", ""


def run() -> None:
    if not (find("mosquitto") and find("openssl") and Path("/proc/self/statm").exists()):
        raise NeedsData("needs Linux, with mosquitto and openssl")
    headings = ("Client", "Heap", f"Stall if DNS takes {_mqtt_clients.DEAD_DNS_MS} ms to fail")
    rows = [(name, f"{heap / 1024:.1f} KB", f"{stall} ms") for name, heap, stall in _mqtt_clients.compare()]
    print_table("MQTT clients on the emulated RP2040", headings, rows)
    sections = {
        "The whole firmware on the emulated Pico W, with mosquitto on loopback": (_plain, _secured),
        f"collect: {_collect_load.MODULES} modules, each every {_collect_load.PERIOD_S} s": (_collect,),
    }
    for title, parts in sections.items():
        measured: list[Row] = []
        for part in parts:
            with tempfile.TemporaryDirectory() as folder:
                measured += part(Path(folder))
        print_table(title, _HEADINGS, measured)
