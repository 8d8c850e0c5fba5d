"""Curves with known samples, and a way to read them back from a file's text."""

import numpy as np

from pvsense_host.readers import ReaderOptions, read_curves


def sweep(isc=8.0, points=24, voc=20.0):
    """Volts and amps of a plausible 36-cell module, to four decimals."""
    volts = np.linspace(0.003, voc, points)
    amps = isc * (1 - np.expm1(volts / 1.4) / np.expm1(voc / 1.4)) - volts * 0.0021
    return np.round(volts, 4).tolist(), np.round(amps, 4).tolist()


ONE = sweep()
THREE = [ONE, sweep(6.5), sweep(4.25)]
TIMES = ["2024-05-14T11:00:00", "2024-05-14T11:10:00", "2024-05-14T11:20:00"]


def lines(form, curve=ONE, **fields):
    """A line for each sample; `form` may use v, i, p, mv, ma, the row number k, and `fields`."""
    return "".join(
        form.format(v=v, i=i, p=round(v * i, 4), mv=v * 1000, ma=i * 1000, k=k, **fields) + "\n"
        for k, (v, i) in enumerate(zip(*curve, strict=True))
    )


def three(form, before=""):
    """`lines` for each of three curves, with n its number and t its time."""
    return "".join(
        before.format(n=n, t=TIMES[n]) + lines(form, c, n=n, t=TIMES[n]) for n, c in enumerate(THREE)
    )


def joined(values, separator=","):
    return separator.join(map(str, values))


def read(path, module=None, **options):
    """The curves, and all remarks as one text."""
    remarks = []
    curves = list(read_curves(path, ReaderOptions(notify=remarks.append, **options), module))
    return curves, "\n".join(remarks)


def assert_samples(curves, expected):
    assert len(curves) == len(expected)
    for curve, (volts, amps) in zip(curves, expected, strict=True):
        np.testing.assert_allclose(curve.voltage, volts, rtol=1e-12, atol=1e-12)
        np.testing.assert_allclose(curve.current, amps, rtol=1e-12, atol=1e-12)
