"""The user's settings: access by dotted key with the secrets masked, and what follows from them.

The table of settings and their checks are in `config_check`, which a board holds only while it is in use.
"""

from pvsense.unload import unload

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    Document = dict[str, Any]

FORMAT_VERSION = 1
MASK = "********"

BATTERIES = tuple(f"{kind}-{volts}v" for kind in ("gel", "lead", "lifepo4") for volts in (12, 24, 48))
_CHECKS = ("pvsense.config_check", "pvsense.schema", "pvsense.battery")
_keys = ""


class ConfigError(ValueError):
    """A setting that cannot be right; the message names its key."""


def validate(given: "Any", board: "Document", changes: "Document | None" = None) -> "Document":
    """A checked copy with every key filled in, after any `changes` by dotted key.

    The battery may still be undescribed: see `battery`.
    """
    from pvsense import config_check

    try:
        return config_check.validate(config_check.changed(given, changes) if changes else given, board)
    except ValueError as error:
        raise ConfigError(str(error))
    finally:
        unload(*_CHECKS)


def new(board: "Document", module: "Document", settings: "Document | None" = None) -> "Document":
    """The config for a module on a board, with `settings` given by dotted key."""
    return validate({"module": module}, board, settings)


def updated(config: "Document | None", key: str, value: "Any", board: "Document") -> "Document":
    """A checked copy with one key, or one whole section, changed.

    Text is read as JSON unless the key takes text. None or the text `null` restores the default.
    """
    return validate(config or {}, board, {key: value})


def keys() -> "list[str]":
    """Every dotted key."""
    global _keys
    if not _keys:
        from pvsense import config_check

        _keys = " ".join(config_check.dotted_keys())
        unload(*_CHECKS)
    return _keys.split()


def get(config: "Document", key: str = "") -> "Any":
    """The value or section at a dotted key, or everything for ""; secrets are masked."""
    value = masked(config)
    for part in key.split(".") if key else ():
        if not isinstance(value, dict) or part not in value:
            raise ConfigError(f"{key[:40]} is not a setting")
        value = value[part]
    return value


def masked(config: "Document") -> "Document":
    """A copy that is fit to show."""
    shown = dict(config)
    for name, values in config.items():
        if isinstance(values, dict):
            shown[name] = {k: MASK if v and is_secret(name + "." + k) else v for k, v in values.items()}
    return shown


def is_secret(key: str) -> bool:
    return key.endswith(".password")


def battery(config: "Document") -> "Document":
    """The battery's settings, with its type's values in the gaps. Raises ConfigError if too few are known."""
    from pvsense.battery import complete

    unload("pvsense.battery")
    return complete(config)


def limits(config: "Document", board: "Document") -> "dict[str, float]":
    """The board's limits, tightened by the user's and the battery's."""
    tightest = dict(board["limits"])
    own = config["limits"]
    asked = (
        ("pv_amps", own["pv_amps"]),
        ("temp_c", own["temp_c"]),
        ("out_amps", config["battery"]["max_amps"]),
    )
    for key, value in asked:
        if value is not None:
            tightest[key] = min(tightest[key], value)
    return tightest
