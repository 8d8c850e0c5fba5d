"""How true the simulated panel is, what its interpolation costs, and how fast the closed loop runs."""

import time

import numpy as np
from pvlib import pvsystem

from pvsense.model.module import Module
from pvsense_host.assets import SANDIA_MODULE
from pvsense_host.modules import cec
from pvsense_host.output import print_table
from pvsense_host.sim.panel import HEALTHY, Faults, Panel
from pvsense_host.sim.plant import Plant
from pvsense_host.sim.session import open_rig
from pvsense_host.sim.surface import Surface
from pvsense_host.sim.weather import load_weather

_WEATHERS = np.random.default_rng(0).uniform((100, -40), (1400, 90), (200, 2)).tolist()
_CEC_STRIDE = 10


def _against_pvlib(module: Module) -> float:
    panel = Panel(module, mismatch=0)
    errors = []
    for light, heat in _WEATHERS:
        curve = panel.curve(light, heat)
        volts = np.linspace(0, curve.voc, 300)
        exact = pvsystem.i_from_v(volts, *pvsystem.calcparams_desoto(light, heat, *panel.circuit))
        errors.append(np.abs(curve.current(volts) - exact).max() / curve.isc)
    return float(max(errors))


def _interpolation(panel: Panel) -> tuple[float, float]:
    """The worst errors of current, as a share of Isc, and of Pmp."""
    surface = Surface(panel)
    errors = []
    for light, heat in _WEATHERS:
        surface.expose(light, heat)
        curve = panel.curve(light, heat)
        volts = np.linspace(0, curve.voc, 300)
        amps = np.array([surface.current(each)[0] for each in volts])
        errors.append(
            (np.abs(amps - curve.current(volts)).max() / curve.isc, abs(surface.pmp / curve.pmp - 1))
        )
    current, power = np.max(errors, axis=0).tolist()
    return current, power


def _datasheet_errors() -> list[float]:
    errors = []
    for entry in cec.entries()[::_CEC_STRIDE]:
        try:
            module = Module.from_dict(cec.fields_of(entry, lambda _text: None))
        except ValueError:
            continue
        curve = Panel(module, mismatch=0).curve(1000, 25)
        found = np.array(
            [curve.isc / module.isc, curve.voc / module.voc, curve.pmp / module.vmp / module.imp]
        )
        errors.append(float(np.abs(found - 1).max()))
    return errors


def _speed(runtime: str, module: Module, seconds: float) -> float:
    with open_rig(runtime, Plant(Panel(module), load_weather("noon"))) as rig:
        rig.run(5)
        started = time.process_time()
        rig.run(seconds)
        return seconds / (time.process_time() - started)


def run() -> None:
    module = Module(SANDIA_MODULE)
    rows = [("Equal cells against pvlib's single diode, worst, % of Isc", 100 * _against_pvlib(module))]
    for name, faults in (("healthy", HEALTHY), ("one cell half shaded", Faults(shade=(0.5,)))):
        current, power = _interpolation(Panel(module, faults=faults))
        rows.append((f"Interpolated current, {name}, worst, % of Isc", 100 * current))
        rows.append((f"Interpolated Pmp, {name}, worst, %", 100 * power))
    errors = np.array(_datasheet_errors())
    rows.append(
        (f"Of {len(errors)} CEC modules, % with Isc, Voc and Pmp within 0.5 %", 100 * np.mean(errors < 0.005))
    )
    rows.append(("Simulated seconds per CPU second, CPython", _speed("cpython", module, 600)))
    rows.append(("Simulated seconds per CPU second, emulated RP2040", _speed("rp2040", module, 24)))
    print_table("The simulator, at 100 to 1,400 W/m² and −40 to 90 °C", ("Figure", "Value"), rows)
