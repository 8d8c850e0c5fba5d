"""The user's settings: their defaults, their checks, and access by dotted key with the secrets masked."""

import json

from pvsense import schema
from pvsense.model.module import _OPTIONAL, _REQUIRED, Module

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    Document = dict[str, Any]

FORMAT_VERSION = 1
MASK = "********"

# Each section's rows are (key, default, kind, low, high); see schema.py. Kind "s" is a secret.
# fmt: off
SETTINGS: "dict[str, tuple[tuple[Any, ...], ...]]" = {
    "device": (
        ("id", None, "t", 1, 64),
        ("name", None, "t", 1, 64),
        ("utc_offset_h", 0, "f", -12, 14),
    ),
    "battery": (
        ("type", None, ("lead-12v", "lead-24v", "lead-48v", "gel-12v", "gel-24v", "gel-48v",
                        "lifepo4-12v", "lifepo4-24v", "lifepo4-48v")),
        ("max_amps", None, "f", 0.05, 200),
        ("charge_volts", None, "f", 1, 1000),
        ("float_volts", None, "f", 1, 1000),
        ("min_volts", None, "f", 0.5, 1000),
        ("absorb_minutes", None, "f", 0, 600),
        ("min_charge_c", None, "f", -60, 30),
    ),
    "limits": (
        ("pv_amps", None, "f", 0.05, 200),
        ("temp_c", None, "f", 30, 150),
        ("coldest_c", -25, "f", -60, 25),
    ),
    "scan": (
        ("interval_s", 12, "f", 1, 3600),
        ("settle_ms", 1, "f", 0, 50),
        ("budget", 0.0008, "f", 0, 0.05),
        ("global_sweep_s", 600, "f", 0, 86400),
    ),
    "estimator": (
        ("method", "anchored", ("anchored", "lappalainen2020", "lappalainen2023")),
        ("power_limit", 0.9, "f", 0, 0.99),
        ("anchor_every", 1, "i", 0, 100000),
        ("sweep_every", 30, "i", 0, 100000),
        ("window_volts", None, "f", 0.01, 1000),
        ("kernel", None, ("viper", "ulab", "float")),
    ),
    "wifi": (
        ("ssid", "", "t", 0, 32),
        ("password", "", "s", 0, 64),
        ("country", "", "t", 0, 2),
    ),
    "mqtt": (
        ("host", "", "t", 0, 253),
        ("port", 0, "i", 0, 65535),
        ("user", "", "t", 0, 128),
        ("password", "", "s", 0, 128),
        ("tls", False, "b"),
        ("ca_file", "/ca.der", "t", 0, 64),
        ("prefix", "pvsense", "t", 1, 64),
        ("discovery_prefix", "homeassistant", "t", 0, 64),
        ("queue_kb", 8, "i", 2, 512),
    ),
    "ntp": (("host", "pool.ntp.org", "t", 0, 253),),
    "http": (("port", 80, "i", 0, 65535),),
}
# fmt: on

BATTERIES = SETTINGS["battery"][0][2]
# Charge, float and least volts of a 12 V battery, minutes of absorption, and the coldest it may be charged.
_CHEMISTRIES = {
    "lead": (14.4, 13.6, 10.0, 120, None),
    "gel": (14.1, 13.6, 10.0, 120, None),
    "lifepo4": (14.2, 13.5, 10.0, 15, 2),
}
# Cloud edges and snow lift the light above 1,000 W/m²; electrical codes allow a quarter for that.
_ISC_MARGIN = 1.25


class ConfigError(ValueError):
    """A setting that cannot be right; the message names its key."""


def validate(given: "Any", board: "Document") -> "Document":
    """A checked copy with every key filled in. The battery may still be undescribed: see `battery`."""
    try:
        if isinstance(given, dict) and given.get("v", FORMAT_VERSION) != FORMAT_VERSION:
            raise ValueError(f"v is {given['v']!r}: this release reads config format {FORMAT_VERSION}")
        schema.refuse_unknown("", given, ["v", "board", "module"] + sorted(SETTINGS))
        if given.get("board", board["name"]) != board["name"]:
            raise ValueError(f"board is {given['board']!r}, but this is a {board['name']}")
        config = {"v": FORMAT_VERSION, "board": board["name"]}
        for name, table in SETTINGS.items():
            values = given.get(name)
            config[name] = schema.section(name, {} if values is None else values, table)
        module = _module(given.get("module"))
    except ValueError as error:
        raise ConfigError(str(error))
    config["module"] = module.to_dict()
    _check_range(module, config, board)
    _check_battery(config, board)
    _check_network(config, board)
    return config


def new(board: "Document", module: "Document", settings: "Document | None" = None) -> "Document":
    """The config for a module on a board, with `settings` given by dotted key."""
    config = {"module": module}
    for key, value in (settings or {}).items():
        _put(config, key, value)
    return validate(config, board)


def updated(config: "Document | None", key: str, value: "Any", board: "Document") -> "Document":
    """A checked copy with one key, or one whole section, changed.

    Text is read as JSON unless the key takes text. None or the text `null` restores the default.
    """
    changed = dict(config or {})
    _put(changed, key, value)
    return validate(changed, board)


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
    return _kind(key) == "s"


def battery(config: "Document") -> "Document":
    """The battery's settings, with its type's values in the gaps. Raises ConfigError if too few are known."""
    values = _battery(config)
    if values["charge_volts"] is None or values["min_volts"] is None:
        raise ConfigError(
            f"no battery is described: set battery.type ({', '.join(BATTERIES)}), "
            "or battery.charge_volts and battery.min_volts"
        )
    if values["max_amps"] is None:
        raise ConfigError("set battery.max_amps to the highest charging current that the battery allows")
    return values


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


def _kind(key: str) -> "Any":
    name, _, field = key.partition(".")
    for row in SETTINGS.get(name, ()):
        if row[0] == field:
            return row[2]
    return "t" if key == "module.name" else None


def _put(config: "Document", key: str, value: "Any") -> None:
    """Sets a key in `config`, copying its section so that no other holder of that sees the change."""
    if isinstance(value, str):
        value = _parsed(key, value)
    name, dot, field = key.partition(".")
    if not dot:
        config[name] = value
        return
    values = config.get(name) or {}
    if not isinstance(values, dict) or (name == "module" and field not in ("name",) + _REQUIRED + _OPTIONAL):
        raise ConfigError(f"{key[:40]} is not a setting")
    config[name] = dict(values)
    config[name][field] = value
    if name == "module" and field in _REQUIRED:
        config[name].pop("diode", None)  # It was derived from the old ratings.


def _parsed(key: str, text: str) -> "Any":
    if text == "null":
        return None
    if _kind(key) in ("t", "s"):
        return text
    try:
        return json.loads(text)
    except ValueError:
        return text


def _module(fields: "Any") -> Module:
    if not isinstance(fields, dict):
        raise ValueError("module is missing: it must be an object with the datasheet's values")
    try:
        return Module(fields)
    except ValueError as error:
        raise ValueError(f"module.{error}")


def _check_range(module: Module, config: "Document", board: "Document") -> None:
    coldest, most = config["limits"]["coldest_c"], board["limits"]
    cold_voc = module.modules_in_series * (module.voc + module.beta_voc * (coldest - 25))
    if cold_voc > most["pv_volts"]:
        raise ConfigError(
            f"module.voc: the panel reaches {cold_voc:.1f} V at {coldest} °C (limits.coldest_c), "
            f"and a {board['name']} takes {most['pv_volts']} V at most"
        )
    if _ISC_MARGIN * module.isc > most["pv_amps"]:
        raise ConfigError(
            f"module.isc: the panel reaches {_ISC_MARGIN * module.isc:.1f} A in the brightest light "
            f"({_ISC_MARGIN} times Isc), and a {board['name']} takes {most['pv_amps']} A at most"
        )


def _battery(config: "Document") -> "Document":
    values = dict(config["battery"])
    preset: "tuple[Any, ...]" = (None, values["charge_volts"], None, 120, None)
    blocks = 1
    if values["type"]:
        chemistry, nominal = values["type"].split("-")
        preset, blocks = _CHEMISTRIES[chemistry], int(nominal[:-1]) // 12
    for row, value in zip(SETTINGS["battery"][2:], preset):
        if values[row[0]] is None and value is not None:
            values[row[0]] = value * blocks if row[0].endswith("volts") else value
    if values["type"] and config["battery"]["float_volts"] is None:
        values["float_volts"] = min(values["float_volts"], values["charge_volts"])
    return values


def _check_battery(config: "Document", board: "Document") -> None:
    values, most = _battery(config), board["limits"]["out_volts"]
    charge, floating, least = values["charge_volts"], values["float_volts"], values["min_volts"]
    if charge is None:
        return
    if charge > most:
        key = "type" if config["battery"]["charge_volts"] is None else "charge_volts"
        raise ConfigError(f"battery.{key}: {charge:.4g} V is above the {most} V that a {board['name']} gives")
    if values["type"] and charge > 1.3 * int(values["type"][-3:-1]):
        raise ConfigError(f"battery.charge_volts: {charge:.4g} V would overcharge a {values['type']} battery")
    if floating > charge:
        raise ConfigError(f"battery.float_volts ({floating:.4g}) is above charge_volts ({charge:.4g})")
    if least is not None and least >= floating:
        raise ConfigError(f"battery.min_volts ({least:.4g}) must be below the float voltage ({floating:.4g})")
    if values["min_charge_c"] is not None and not board["sensors"]["temp_c"]:
        raise ConfigError(
            f"battery.min_charge_c needs a thermometer, which a {board['name']} lacks. If the battery "
            "guards itself against frost, give its volts instead of battery.type"
        )


def _check_network(config: "Document", board: "Document") -> None:
    wifi = config["wifi"]
    if wifi["ssid"] and not board["wifi"]:
        raise ConfigError(f"wifi.ssid is set, but a {board['name']} has no Wi-Fi")
    country = wifi["country"] = wifi["country"].upper()
    if country and len([c for c in country if "A" <= c <= "Z"]) != 2:
        raise ConfigError("wifi.country must be two letters, such as DE")
    for name in ("mqtt", "ntp"):
        if [c for c in config[name]["host"] if c in " /@"] or config[name]["host"].count(":") == 1:
            raise ConfigError(f"{name}.host must be a bare name or address, without scheme or port")
    for key in ("prefix", "discovery_prefix"):
        topic = config["mqtt"][key]
        if "+" in topic or "#" in topic or topic.startswith("$"):
            raise ConfigError(f"mqtt.{key} must not hold + or #, nor start with $")
