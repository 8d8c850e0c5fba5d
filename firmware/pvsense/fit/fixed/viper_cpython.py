"""What MicroPython's compiler supplies to viper code, so that the same files run under CPython."""

import functools
from collections.abc import Callable
from typing import Any

ptr32 = Any


def const(value: int) -> int:
    return value


def _words(buffer: Any) -> memoryview:
    return memoryview(buffer).cast("B").cast("i")


class micropython:
    @staticmethod
    def viper(function: Callable[..., Any]) -> Callable[..., Any]:
        """Hands each buffer to the function as 32-bit words, whatever its own type."""

        @functools.wraps(function)
        def call(*arguments: Any) -> Any:
            return function(*(value if isinstance(value, int) else _words(value) for value in arguments))

        return call
