"""Reads the board file: pins, sensors and limits as data."""

import json

from pvsense.unload import unload

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


def load(path: str = "board.json") -> "dict[str, Any]":
    """The checked board, with every key filled in. Raises ValueError, naming the key."""
    try:
        with open(path) as file:
            given = json.load(file)
    except OSError:
        raise ValueError(f"{path} is missing: copy a board file there")
    except ValueError:
        raise ValueError(f"{path} is not JSON")
    from pvsense.drivers.board_check import validate

    try:
        return validate(given)
    except ValueError as error:
        raise ValueError(f"{path}: {error}")
    finally:
        unload("pvsense.drivers.board_check", "pvsense.schema", "pvsense.drivers.board")
