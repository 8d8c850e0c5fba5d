"""The choice of kernel."""

from pvsense.fit.kernel_float import FloatKernel


def make_kernel(name: "str | None" = None) -> FloatKernel:
    """The named kernel, or the fastest that this build offers."""
    if name not in (None, "float"):
        raise ValueError(f"kernel {name!r} is not available in this build")
    return FloatKernel()
