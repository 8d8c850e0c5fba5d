"""A module's datasheet."""

from pvsense.unload import unload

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


class Module:
    """Values of one module at STC, and how many such are in series behind how much cable.

    `alpha_isc` is in A/K, `beta_voc` in V/K, `gamma_pmp` in 1/K and `noct` in °C. `diode`, where given,
    holds one module's STC circuit (`DIODE_FIELDS`) and takes the place of the explicit formulas.
    """

    name: str
    isc: float
    voc: float
    imp: float
    vmp: float
    alpha_isc: float
    beta_voc: float
    cells_in_series: int
    gamma_pmp: "float | None"
    noct: "float | None"
    modules_in_series: int
    cable_ohm: float
    diode: "dict[str, float] | None"

    def __init__(self, fields: "dict[str, Any]") -> None:
        from pvsense.model import module_check

        unload("pvsense.model.module_check")
        module_check.fill(self, fields)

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
