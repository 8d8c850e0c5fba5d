"""The one retained message that makes the board a device in Home Assistant."""

from pvsense import VERSION
from pvsense.link.records import encode
from pvsense.ticks import sleep_ms

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_EXPIRE_S = 300  # the board sends something at least once a minute

# Field of the `latest` message, name, unit, device class, decimals shown.
_SENSORS = (
    ("irradiance_w_m2", "Irradiance", "W/m²", "irradiance", 0),
    ("cell_temp_c", "Cell temperature", "°C", "temperature", 1),
    ("power_w", "Power", "W", "power", 1),
    ("energy_wh", "Energy", "Wh", "energy", 0),
    ("rs_ohm", "Series resistance", "Ω", None, 3),
    ("rsh_ohm", "Shunt resistance", "Ω", None, 0),
    ("delta_rs_ohm", "Series resistance change", "Ω", None, 3),
    ("health", "Health", None, "enum", None),
    ("dropped", "Dropped records", None, None, None),
)
_HEALTH = ("learning", "ok", "series_resistance", "shunt", "shaded", "bypass_diode")


async def message(device_id: str, base_topic: str, about: "dict[str, str]") -> "list[bytes]":
    """The JSON in pieces. `about` holds fields of Home Assistant's `device`, such as `name`."""
    shared = {
        "dev": dict(about, ids=device_id, mf="pvsense", sw=VERSION),
        "o": {"name": "pvsense", "sw": VERSION},
        "stat_t": base_topic + "/latest",
        "avty_t": base_topic + "/availability",
    }
    pieces, before = [encode(shared)[:-1]], b',"cmps":{'
    for field, name, unit, device_class, decimals in _SENSORS:
        await sleep_ms(0)
        sensor: "dict[str, Any]" = {
            "p": "sensor",
            "name": name,
            "unique_id": device_id + "_" + field,
            "val_tpl": "{{value_json." + field + "}}",  # null gives `None`, which shows as unknown
            "exp_aft": _EXPIRE_S,
        }
        if device_class:
            sensor["dev_cla"] = device_class
        if unit:
            sensor["unit_of_meas"] = unit
            sensor["sug_dsp_prc"] = decimals
            sensor["stat_cla"] = "total_increasing" if device_class == "energy" else "measurement"
        elif device_class:
            sensor["ops"] = _HEALTH
        else:
            sensor["ent_cat"] = "diagnostic"
        pieces.append(before + encode({field: sensor})[1:-1])
        before = b","
    return pieces + [b"}}"]
