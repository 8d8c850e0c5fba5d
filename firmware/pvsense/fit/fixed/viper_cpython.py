"""What MicroPython's compiler supplies to viper code, so that the same files run under CPython."""

import functools
from collections.abc import Callable
from typing import Any


def const(value: int) -> int:
    return value


class ptr32:
    """A buffer as 32-bit words, whatever its own type. Unlike viper's, it checks each index and value."""

    def __init__(self, buffer: Any) -> None:
        self.words: memoryview = memoryview(getattr(buffer, "words", buffer)).cast("B").cast("i")

    def __getitem__(self, index: int) -> int:
        return self.words[self._checked(index)]

    def __setitem__(self, index: int, value: int) -> None:
        self.words[self._checked(index)] = value

    @staticmethod
    def _checked(index: int) -> int:
        if index < 0:
            raise IndexError("viper does not count from the end")
        return index


class uint(ptr32):
    """A pointer as an address, to which a count of bytes can be added."""

    def __add__(self, offset: int) -> memoryview:
        return self.words[offset // 4 :]


class micropython:
    @staticmethod
    def viper(function: Callable[..., Any]) -> Callable[..., Any]:
        @functools.wraps(function)
        def call(*arguments: Any) -> Any:
            return function(*(value if isinstance(value, int) else ptr32(value) for value in arguments))

        return call
