"""The network's cost on the emulated Pico W, and `collect` under the load of a large site."""

MODULES = 5000
PERIOD_S = 10
ROUNDS = 6
_FREE_TARGET = 50 * 1024
_HEADINGS = ("", "Measured", "Target", "")

Row = tuple[object, ...]
