"""Checks a module's fields one by one. A board holds this only while it reads a module."""

from pvsense.model.module import (
    DIODE_FIELDS,
    FORMAT_VERSION,
    MAX_MODULES_IN_SERIES,
    MAX_NAME_LENGTH,
    Module,
    ModuleError,
)

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


def _number(fields: "dict[str, Any]", key: str, low: float, high: float, hint: str = "") -> float:
    value = fields.get(key)
    if value is None:
        raise ModuleError(f"{key} is missing")
    if isinstance(value, bool) or not isinstance(value, (int, float)):
        raise ModuleError(f"{key} must be a number, not {value!r}")
    if not low <= value <= high:
        raise ModuleError(f"{key} is {value}, outside {low:.4g} to {high:.4g}{hint}")
    return float(value)


def _count(fields: "dict[str, Any]", key: str, high: int) -> int:
    value = _number(fields, key, 1, high)
    if value != int(value):
        raise ModuleError(f"{key} must be a whole number, not {value}")
    return int(value)


def fill(module: Module, fields: "dict[str, Any]") -> None:
    """Set each attribute of the module, or raise ModuleError."""
    if not isinstance(fields, dict):
        raise ModuleError("a module is a JSON object with isc, voc, imp, vmp and the rest of its datasheet")
    if fields.get("v", FORMAT_VERSION) != FORMAT_VERSION:
        raise ModuleError(f"v is {fields['v']!r}: this release reads module format {FORMAT_VERSION}")
    module.name = str(fields.get("name") or "module")
    if len(module.name) > MAX_NAME_LENGTH:
        raise ModuleError(f"name is longer than {MAX_NAME_LENGTH} characters")
    _read_ratings(module, fields)
    _read_coefficients(module, fields)
    _read_options(module, fields)


def _read_ratings(module: Module, fields: "dict[str, Any]") -> None:
    module.isc = _number(fields, "isc", 0.01, 50, " A")
    module.voc = _number(fields, "voc", 0.3, 1500, " V")
    module.imp = _number(fields, "imp", 0.005, 50, " A")
    module.vmp = _number(fields, "vmp", 0.15, 1500, " V")
    for peak, end in (("vmp", "voc"), ("imp", "isc")):
        if not 0.5 * fields[end] < fields[peak] < fields[end]:
            raise ModuleError(
                f"{peak} ({fields[peak]}) must be below {end} ({fields[end]}) and above half of it"
            )
    module.cells_in_series = _count(fields, "cells_in_series", 1000)
    per_cell = module.voc / module.cells_in_series
    if not 0.45 <= per_cell <= 3:
        raise ModuleError(
            f"cells_in_series is {module.cells_in_series}, which leaves {per_cell:.2f} V a cell. "
            "Count only cells in series: a half-cut module has half of its listed cells in series"
        )


def _read_coefficients(module: Module, fields: "dict[str, Any]") -> None:
    isc, voc = module.isc, module.voc
    hint = " A/K. For a value in %/K, multiply by isc / 100; for mA/K, divide by 1000"
    module.alpha_isc = _number(fields, "alpha_isc", -0.0015 * isc, 0.002 * isc, hint)
    hint = " V/K. For a value in %/K, multiply by voc / 100; for mV/K, divide by 1000"
    module.beta_voc = _number(fields, "beta_voc", -0.006 * voc, -0.0012 * voc, hint)


def _read_options(module: Module, fields: "dict[str, Any]") -> None:
    given = {key for key, value in fields.items() if value is not None}
    module.gamma_pmp = module.noct = module.diode = None
    module.modules_in_series = 1
    module.cable_ohm = 0.0
    if "gamma_pmp" in given:
        module.gamma_pmp = _number(fields, "gamma_pmp", -0.01, 0, " per K. For %/K, divide by 100")
    if "noct" in given:
        module.noct = _number(fields, "noct", 25, 80, " °C")
    if "modules_in_series" in given:
        module.modules_in_series = _count(fields, "modules_in_series", MAX_MODULES_IN_SERIES)
    if "cable_ohm" in given:
        limit = module.modules_in_series * module.vmp / module.imp / 2
        module.cable_ohm = _number(fields, "cable_ohm", 0, limit, " Ω")
    if "diode" in given:
        module.diode = _read_diode(module, fields["diode"])


def _read_diode(module: Module, diode: "Any") -> "dict[str, float]":
    if not isinstance(diode, dict):
        raise ModuleError("diode must be an object with " + ", ".join(DIODE_FIELDS))
    ohms = module.vmp / module.imp
    limits = ((0.5 * module.isc, 1.5 * module.isc), (1e-36, 0.01), (0.2, 6), (0, ohms), (ohms, 1e9))
    try:
        return {key: _number(diode, key, *limit) for key, limit in zip(DIODE_FIELDS, limits)}
    except ModuleError as error:
        raise ModuleError(f"diode.{error}")
