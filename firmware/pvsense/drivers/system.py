"""The chip's own services, and the one call that makes a board safe."""

import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


def gate_off(board: "dict[str, Any]") -> None:
    """Disables the gate driver, then opens the backflow switch. The board's data need not be checked."""
    from machine import Pin

    converter = board["converter"]
    for role in ("enable", "backflow"):
        pin = converter.get(role + "_pin")
        if pin is not None:
            Pin(pin, Pin.OUT, value=1 if converter.get(role + "_level") == 0 else 0)


def reset() -> None:
    import machine

    machine.reset()


def cold_start() -> bool:
    """Whether power has just been applied, as opposed to any kind of reset."""
    import machine

    return bool(machine.reset_cause() == machine.PWRON_RESET)


def unique_id() -> str:
    import machine

    return str(machine.unique_id().hex())


def watchdog(timeout_ms: int) -> "Any":
    """Starts the watchdog, which cannot be stopped; the result has `feed()`."""
    import machine

    return machine.WDT(timeout=timeout_ms)


def timer(period_ms: int, callback: "Any") -> "Any":
    """Calls `callback(timer)` periodically; the result has `deinit()`.

    On the RP2040 that is a hard interrupt, which runs even while native code blocks, and must not allocate.
    """
    from machine import Timer

    if sys.platform == "esp32":
        return Timer(0, mode=Timer.PERIODIC, period=period_ms, callback=callback)
    try:
        return Timer(-1, mode=Timer.PERIODIC, period=period_ms, callback=callback, hard=True)
    except TypeError:  # A MicroPython without the keyword
        return Timer(-1, mode=Timer.PERIODIC, period=period_ms, callback=callback)
