"""PVsyst's PAN files, in the text form that PVsyst has written since version 6.40.

pvlib's reader is not used: it needs exact indentation, reads a decimal comma as a list, and importing it
would add a second to every command.
"""

import math
import re

from pvsense.model.laws import T_STC
from pvsense.model.module import ModuleError
from pvsense_host.modules.printed import Fields, Note

# Our field: the PAN key, and the factor from its unit (mA/K, mV/K and %/K for the coefficients).
KEYS = {
    "isc": ("Isc", 1.0),
    "voc": ("Voc", 1.0),
    "imp": ("Imp", 1.0),
    "vmp": ("Vmp", 1.0),
    "alpha_isc": ("muISC", 1e-3),
    "beta_voc": ("muVocSpec", 1e-3),
    "cells_in_series": ("NCelS", 1.0),
    "gamma_pmp": ("muPmpReq", 1e-2),
}
_CRYSTALLINE = ("mtsimono", "mtsipoly", "mthit")
_SILICON_GAP_EV = 1.12
_BOLTZMANN_EV = 8.617333e-5


class _Entries:
    """The file's `key=value` lines. No key that is needed occurs in two of its nested sections."""

    def __init__(self, text: str) -> None:
        self._values: dict[str, set[str]] = {}
        for line in text.splitlines():
            key, equals, value = line.partition("=")
            if equals and value.strip():
                self._values.setdefault(key.strip().lower(), set()).add(value.strip())

    def text(self, key: str) -> str:
        values = self._values.get(key.lower(), {""})
        if len(values) > 1:
            raise ModuleError(f"{key} is given more than once, with different values")
        return next(iter(values))

    def number(self, key: str) -> float | None:
        text = self.text(key)
        try:
            return float(text.replace(",", ".").replace("−", "-")) if text else None
        except ValueError:
            raise ModuleError(f"{key} must be a number, not {text[:40]!r}") from None


def is_pan(text: str) -> bool:
    return re.search(r"^\s*PVObject_\s*=", text, re.IGNORECASE | re.MULTILINE) is not None


def read_pan(text: str, overrides: Fields, note: Note) -> Fields:
    """The module file's fields for a PAN file; `overrides` take the place of the file's own values."""
    if not re.search(r"PVObject_\s*=\s*pvModule", text, re.IGNORECASE):
        raise ModuleError("this PVsyst file describes something other than a module (no PVObject_=pvModule)")
    if not re.search(r"End\s+of\s+PVObject\s+pvModule", text, re.IGNORECASE):
        note("the closing line is missing, so the file may have been cut short")
    entries = _Entries(text)
    for key, standard in (("GRef", 1000), ("TRef", 25)):
        if entries.number(key) not in (None, standard):
            raise ModuleError(f"{key} is {entries.text(key)}, not {standard}: the values are not at STC")
    fields: Fields = {"name": f"{entries.text('Manufacturer')} {entries.text('Model')}".strip()}
    for field, (key, factor) in KEYS.items():
        value = entries.number(key)
        # PVsyst writes 0 for a coefficient that the maker did not give.
        if value or (value is not None and field not in ("beta_voc", "gamma_pmp")):
            fields[field] = float(f"{value * factor:.10g}")
    if "beta_voc" not in fields and "beta_voc" not in overrides:
        fields["beta_voc"] = _modelled_beta_voc(entries, fields)
        note(
            f"muVocSpec is 0 or absent, so beta_voc ({1000 * fields['beta_voc']:.1f} mV/K) is that of the "
            "file's own diode model; the datasheet's figure is better (pvsense module --beta-voc)"
        )
    return {**fields, **overrides}


def _modelled_beta_voc(entries: _Entries, fields: Fields) -> float:
    """dVoc/dT of PVsyst's model: Voc = γ·Ns·k·T·ln(Iph/I0), with γ linear in T and I0 ∝ T³·exp(−Eg/γkT)."""
    gamma, drift = entries.number("Gamma"), entries.number("muGamma")
    needed = [fields.get(field) for field in ("isc", "voc", "cells_in_series")]
    if not gamma or drift is None or not all(needed) or entries.text("Technol").lower() not in _CRYSTALLINE:
        raise ModuleError(
            "muVocSpec is 0 or absent, and the file has no crystalline diode model (Gamma, muGamma) to take "
            "it from. Give the datasheet's figure: pvsense module FILE --beta-voc=-0.29%/K --save module.json"
        )
    voc, cells = fields["voc"], fields["cells_in_series"]
    if voc < 0.45 * cells:
        cells /= 2
    volts_per_kelvin = gamma * cells * _BOLTZMANN_EV
    photocurrent = T_STC * fields.get("alpha_isc", 0) / fields["isc"]
    beta = (voc - cells * _SILICON_GAP_EV) / T_STC + voc * drift / gamma
    beta += volts_per_kelvin * (photocurrent - 3)
    return round(beta, 5) if math.isfinite(beta) else 0.0
