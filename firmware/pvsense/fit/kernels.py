"""The choice of kernel. Each is imported only when chosen, as code costs heap."""

import sys

from pvsense.unload import unload

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pvsense.fit.fixed.kernel import ViperKernel
    from pvsense.fit.kernel_float import FloatKernel

    Kernel = FloatKernel | ViperKernel

NAMES = ("viper", "ulab", "float")  # fastest first

# No ulab; no native emitter, when importing source; machine code for another chip, when importing an .mpy.
_NOT_OFFERED = (ImportError, SyntaxError, ValueError)


def _build(name: str) -> "Kernel":
    if name == "viper":
        if sys.implementation.name != "micropython" or sys.maxsize >> 31:
            raise ImportError("it needs MicroPython on a 32-bit chip")
        from pvsense.fit.fixed.kernel import ViperKernel

        unload("pvsense.fit.fixed.tables", "pvsense.fit.parameters")
        return ViperKernel()
    if name == "ulab":
        from pvsense.fit.kernel_ulab import UlabKernel

        return UlabKernel()
    from pvsense.fit.kernel_float import FloatKernel

    return FloatKernel()


def make_kernel(name: "str | None" = None) -> "Kernel":
    """The named kernel, or the fastest that this build offers. Under CPython, numpy stands in for ulab."""
    if name is not None and name not in NAMES:
        raise ValueError(f"kernel is {name!r}; the choices are " + ", ".join(NAMES))
    for candidate in (name,) if name else NAMES:
        try:
            return _build(candidate)
        except _NOT_OFFERED as error:
            reason = str(error)
    raise ValueError(f"kernel {candidate} is not available in this build: {reason}")
