"""A record as one line of JSON, the same on every link."""

import json
import sys
from math import isfinite

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

FORMAT_VERSION = 1

# A Pico takes 0.4 ms to print six digits, and 1.4 ms for all that `json` would print.
_FLOAT = "%.6g" if sys.implementation.name == "micropython" else "%s"
_FLOAT_FIELD = '"%s":' + _FLOAT


def encode(record: "dict[str, Any]") -> bytes:
    """Compact UTF-8 JSON with no line end; NaN and infinities become null. Keys must need no escaping."""
    return to_json(record).encode()


def to_json(value: "Any") -> str:
    if isinstance(value, dict):
        plain, parts = {}, []
        for key in value:
            item = value[key]
            kind = type(item)
            if kind is float and isfinite(item):
                parts.append(_FLOAT_FIELD % (key, item))
            elif item is None or kind is str or kind is int:
                plain[key] = item
            else:
                parts.append('"%s":%s' % (key, to_json(item)))
        if plain:  # all in one call, which runs in C
            parts.insert(0, json.dumps(plain, separators=(",", ":"))[1:-1])
        return "{%s}" % ",".join(parts)
    if isinstance(value, float):
        return _FLOAT % value if isfinite(value) else "null"
    if isinstance(value, (list, tuple)):
        return "[%s]" % ",".join([to_json(item) for item in value])
    return json.dumps(value)
