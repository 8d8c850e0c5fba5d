"""A module's datasheet, checked field by field."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

FORMAT_VERSION = 1
MAX_MODULES_IN_SERIES = 30
MAX_NAME_LENGTH = 200
DIODE_FIELDS = ("iph", "i0", "ideality", "rs", "rsh")

_REQUIRED = ("isc", "voc", "imp", "vmp", "alpha_isc", "beta_voc", "cells_in_series")
_OPTIONAL = ("gamma_pmp", "noct", "modules_in_series", "cable_ohm", "diode")


class ModuleError(ValueError):
    """A module description that cannot be right; the message names the field."""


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


class Module:
    """Values of one module at STC, and how many such are in series behind how much cable.

    `alpha_isc` is in A/K, `beta_voc` in V/K, `gamma_pmp` in 1/K and `noct` in °C. `diode`, where given,
    holds one module's STC circuit (`DIODE_FIELDS`) and takes the place of the explicit formulas.
    """

    def __init__(self, fields: "dict[str, Any]") -> None:
        if not isinstance(fields, dict):
            raise ModuleError("a module is a JSON object with " + ", ".join(_REQUIRED))
        if fields.get("v", FORMAT_VERSION) != FORMAT_VERSION:
            raise ModuleError(f"v is {fields['v']!r}: this release reads module format {FORMAT_VERSION}")
        self.name = str(fields.get("name") or "module")
        if len(self.name) > MAX_NAME_LENGTH:
            raise ModuleError(f"name is longer than {MAX_NAME_LENGTH} characters")
        self._read_ratings(fields)
        self._read_coefficients(fields)
        self._read_options(fields)

    @classmethod
    def from_dict(cls, fields: "dict[str, Any]") -> "Module":
        """The module that a parsed module file describes; unknown fields are ignored."""
        return cls(fields)

    def to_dict(self) -> "dict[str, Any]":
        """The fields of a module file."""
        fields: "dict[str, Any]" = {"v": FORMAT_VERSION, "name": self.name}
        for key in _REQUIRED + _OPTIONAL:
            if getattr(self, key) is not None:
                fields[key] = getattr(self, key)
        return fields

    def _read_ratings(self, fields: "dict[str, Any]") -> None:
        self.isc = _number(fields, "isc", 0.01, 50, " A")
        self.voc = _number(fields, "voc", 0.3, 1500, " V")
        self.imp = _number(fields, "imp", 0.005, 50, " A")
        self.vmp = _number(fields, "vmp", 0.15, 1500, " V")
        for peak, end in (("vmp", "voc"), ("imp", "isc")):
            if not 0.5 * fields[end] < fields[peak] < fields[end]:
                raise ModuleError(
                    f"{peak} ({fields[peak]}) must be below {end} ({fields[end]}) and above half of it"
                )
        self.cells_in_series = _count(fields, "cells_in_series", 1000)
        per_cell = self.voc / self.cells_in_series
        if not 0.45 <= per_cell <= 3:
            raise ModuleError(
                f"cells_in_series is {self.cells_in_series}, which leaves {per_cell:.2f} V a cell. "
                "Count only cells in series: a half-cut module has half of its listed cells in series"
            )

    def _read_coefficients(self, fields: "dict[str, Any]") -> None:
        isc, voc = self.isc, self.voc
        hint = " A/K. For a value in %/K, multiply by isc / 100; for mA/K, divide by 1000"
        self.alpha_isc = _number(fields, "alpha_isc", -0.0015 * isc, 0.002 * isc, hint)
        hint = " V/K. For a value in %/K, multiply by voc / 100; for mV/K, divide by 1000"
        self.beta_voc = _number(fields, "beta_voc", -0.006 * voc, -0.0012 * voc, hint)

    def _read_options(self, fields: "dict[str, Any]") -> None:
        given = {key for key in _OPTIONAL if fields.get(key) is not None}
        self.gamma_pmp: "float | None" = None
        self.noct: "float | None" = None
        self.diode: "dict[str, float] | None" = None
        self.modules_in_series = 1
        self.cable_ohm = 0.0
        if "gamma_pmp" in given:
            self.gamma_pmp = _number(fields, "gamma_pmp", -0.01, 0, " per K. For %/K, divide by 100")
        if "noct" in given:
            self.noct = _number(fields, "noct", 25, 80, " °C")
        if "modules_in_series" in given:
            self.modules_in_series = _count(fields, "modules_in_series", MAX_MODULES_IN_SERIES)
        if "cable_ohm" in given:
            limit = self.modules_in_series * self.vmp / self.imp / 2
            self.cable_ohm = _number(fields, "cable_ohm", 0, limit, " Ω")
        if "diode" in given:
            self.diode = self._read_diode(fields["diode"])

    def _read_diode(self, diode: "Any") -> "dict[str, float]":
        if not isinstance(diode, dict):
            raise ModuleError("diode must be an object with " + ", ".join(DIODE_FIELDS))
        ohms = self.vmp / self.imp
        limits = ((0.5 * self.isc, 1.5 * self.isc), (1e-36, 0.01), (0.2, 6), (0, ohms), (ohms, 1e9))
        try:
            return {key: _number(diode, key, *limit) for key, limit in zip(DIODE_FIELDS, limits)}
        except ModuleError as error:
            raise ModuleError(f"diode.{error}")
