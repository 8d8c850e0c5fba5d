"""A record as one line of JSON, the same on every link."""

import json
import math

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

FORMAT_VERSION = 1

_SEPARATORS = (",", ":")
# MicroPython and CPython spell these differently, and neither spelling is JSON.
_NAN = json.dumps(float("nan"))
_INFINITY = json.dumps(float("inf"))


def _finite(value: "Any") -> "Any":
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, (list, tuple)):
        return [_finite(item) for item in value]
    return value


def encode(record: "dict[str, Any]") -> bytes:
    """Compact UTF-8 JSON with no line end; NaN and infinities become null."""
    text = json.dumps(record, separators=_SEPARATORS)
    if _NAN in text or _INFINITY in text:  # two searches in C spare nearly every record the walk
        text = json.dumps(_finite(record), separators=_SEPARATORS)
    return text.encode()
