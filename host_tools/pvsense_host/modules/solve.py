"""A module's circuit at STC from its datasheet: the methods, the test of a result, and the choice."""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from pvsense.model import stc
from pvsense.model.module import Module, ModuleError
from pvsense_host.modules import searches
from pvsense_host.modules.circuit import Circuit, thermal_volts
from pvsense_host.modules.searches import NoCircuit

TOLERANCE = 0.005
"""How nearly a circuit must reproduce Isc, Voc and Pmp to be chosen."""

_HIGHEST_RSH = 1000.0  # in Vmp/Imp: a shunt that takes 0.1 % of the power
_LEAST_RS = 0.002  # in Vmp/Imp
_LOWEST_IDEALITY = 0.8  # of the one that beta_voc implies
_IDEALITY_STEP = 0.005


@dataclass(frozen=True)
class Solution:
    """A physical circuit, and its errors against the datasheet as fractions."""

    method: str
    circuit: Circuit
    errors: dict[str, float]

    @property
    def worst(self) -> str:
        return max(("isc", "voc", "pmp"), key=lambda key: abs(self.errors[key]))

    @property
    def reproduces_datasheet(self) -> bool:
        return abs(self.errors[self.worst]) <= TOLERANCE

    @property
    def miss(self) -> str:
        return f"{self.worst} is missed by {100 * self.errors[self.worst]:+.2f} %"


def _explicit(module: Module, ideality: float | None = None) -> Circuit:
    return Circuit.from_diode(stc.explicit(module), module.cells_in_series)


def _through_points(module: Module, a: float, rs: float) -> tuple[float, float, float]:
    """Iph, the diode's current at Voc, and 1/Rsh of the curve through the datasheet's three points."""
    short, peak = module.isc * rs - module.voc, module.vmp + module.imp * rs - module.voc
    off_short, off_peak = -math.expm1(short / a), -math.expm1(peak / a)
    determinant = short * off_peak - peak * off_short
    diode = (short * module.imp - peak * module.isc) / determinant
    conductance = (off_short * module.imp - off_peak * module.isc) / determinant
    return -diode * math.expm1(-module.voc / a) + conductance * module.voc, diode, conductance


def _peaking_at_mpp(module: Module, a: float) -> Circuit | None:
    """The circuit through the three points whose power peaks at the middle one, if it is physical."""
    ohms = module.vmp / module.imp

    def slope(rs: float) -> float:
        _, diode, conductance = _through_points(module, a, rs)
        conductance += diode / a * math.exp((module.vmp + module.imp * rs - module.voc) / a)
        return 1 - conductance * (ohms - rs)

    low, high = _LEAST_RS * ohms, 0.999 * (module.voc - module.vmp) / module.imp
    if not (low < high and slope(low) > 0 > slope(high)):
        return None
    rs = brentq(slope, low, high)
    iph, diode, conductance = _through_points(module, a, rs)
    if conductance * ohms * _HIGHEST_RSH < 1 or diode <= 0:
        return None
    return Circuit(iph, diode * math.exp(-module.voc / a), rs, 1 / conductance, a)


def _matching_power(module: Module, a: float) -> Circuit | None:
    """The circuit with the datasheet's Isc, Voc and Pmp and almost no shunt, if its Rs is positive."""
    ohms = module.vmp / module.imp
    rsh = _HIGHEST_RSH * ohms

    def circuit(rs: float) -> Circuit:
        iph = module.isc * (1 + rs / rsh)
        return Circuit(iph, (iph - module.voc / rsh) / math.expm1(module.voc / a), rs, rsh, a)

    def excess(rs: float) -> float:
        return circuit(rs).peak_watts() - module.vmp * module.imp

    low = _LEAST_RS * ohms
    return circuit(brentq(excess, low, ohms, xtol=1e-9)) if excess(low) > 0 > excess(ohms) else None


def _matched(module: Module, ideality: float | None = None) -> Circuit:
    """Solves the datasheet's conditions exactly, giving up as little as will make Rs and Rsh positive.

    The ideality starts at the one that beta_voc implies and falls by at most a fifth. A knee too square
    even for that keeps Isc, Voc and Pmp, while Vmp and Imp move a little along the rated power.
    """
    if ideality is None:
        start = _explicit(module).a
        shares = np.arange(1, _LOWEST_IDEALITY - 1e-9, -_IDEALITY_STEP).tolist()
    else:
        start, shares = ideality * thermal_volts(module.cells_in_series), [1.0]
    for share in shares:
        if circuit := _peaking_at_mpp(module, share * start):
            return circuit
    for share in shares[-1:] if ideality else (_LOWEST_IDEALITY, 0.7, 0.6, 0.5):
        if circuit := _matching_power(module, share * start):
            return circuit
    fill = module.vmp * module.imp / (module.voc * module.isc)
    raise NoCircuit(f"no diode of this ideality has a fill factor of {fill:.3f}")


def _searched(search: Callable[[Module, float], tuple[Circuit, int]]) -> "Method":
    def method(module: Module, ideality: float | None) -> Circuit:
        return search(module, (ideality or 1.0) * thermal_volts(module.cells_in_series))[0]

    return method


def _from_pvlib(found: dict[str, float]) -> Circuit:
    return Circuit(*(float(found[key]) for key in ("I_L_ref", "I_o_ref", "R_s", "R_sh_ref", "a_ref")))


def _ratings(module: Module) -> tuple[float, ...]:
    return module.vmp, module.imp, module.voc, module.isc, module.alpha_isc, module.beta_voc


def _desoto(module: Module, ideality: float | None, start: dict[str, float] | None = None) -> Circuit:
    from pvlib.ivtools.sdm import fit_desoto

    try:
        return _from_pvlib(fit_desoto(*_ratings(module), module.cells_in_series, init_guess=start or {})[0])
    except RuntimeError as error:
        raise NoCircuit("pvlib's root finder did not converge") from error


def _batzelis(module: Module, ideality: float | None) -> Circuit:
    from pvlib.ivtools.sdm import fit_desoto_batzelis

    return _from_pvlib(fit_desoto_batzelis(*_ratings(module)))


def _desoto_from_batzelis(module: Module, ideality: float | None) -> Circuit:
    start = zip(("IL_0", "Io_0", "Rs_0", "Rsh_0", "a_0"), _batzelis(module, None), strict=True)
    return _desoto(module, None, dict(start))


Method = Callable[[Module, float | None], Circuit]
METHODS: dict[str, Method] = {
    "explicit": _explicit,
    "matched": _matched,
    "le": _searched(searches.le),
    "villalva": _searched(searches.villalva),
    "desoto": _desoto,
    "batzelis": _batzelis,
    "desoto-seeded": _desoto_from_batzelis,
}
TAKE_IDEALITY = ("matched", "le", "villalva")


def _judged(method: str, module: Module, circuit: Circuit) -> Solution:
    volts, amps = circuit.peak()
    ratios = {
        "isc": circuit.current(0.0) / module.isc,
        "voc": circuit.open_circuit_volts() / module.voc,
        "pmp": volts * amps / (module.vmp * module.imp),
        "vmp": volts / module.vmp,
    }
    return Solution(method, circuit, {key: float(ratio - 1) for key, ratio in ratios.items()})


def solve_by(method: str, module: Module, ideality: float | None = None) -> Solution:
    """One method's result, which may miss the datasheet; `NoCircuit` if it is not physical."""
    try:
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
            circuit = METHODS[method](module, ideality)
    except NoCircuit:
        raise
    except (ArithmeticError, ValueError) as error:
        raise NoCircuit("its formulas have no real solution") from error
    if not all(map(math.isfinite, circuit)):
        raise NoCircuit("its formulas have no real solution")
    for name, ohms in (("Rs", circuit.rs), ("Rsh", circuit.rsh)):
        if ohms < 0:
            raise NoCircuit(f"{name} comes out negative ({ohms:.4g} Ω)")
    try:
        Module.from_dict({**module.to_dict(), "diode": circuit.to_diode(module.cells_in_series)})
    except ModuleError as error:
        raise NoCircuit(str(error)) from error
    return _judged(method, module, circuit)


def solve(module: Module, ideality: float | None = None) -> Solution:
    """The file's own circuit, else the explicit formulas where they hold, else the matched circuit."""
    if module.diode and ideality is None:
        return _judged("file", module, Circuit.from_diode(module.diode, module.cells_in_series))
    reason = ""
    for method in ("matched",) if ideality else ("explicit", "matched"):
        try:
            solution = solve_by(method, module, ideality)
        except NoCircuit as error:
            reason = str(error)
            continue
        if solution.reproduces_datasheet:
            return solution
        reason = solution.miss
    raise NoCircuit(f"{reason}. Check vmp, imp, voc, isc and beta_voc against the datasheet")
