# ruff: noqa: F821
"""Freezes the firmware into a MicroPython build, such as one with ulab. See docs/flashing.md.

main.py stays out: a frozen one would run in place of the stand-in that guards a half-finished copy.
"""

import importlib.util
import os

_microdot = importlib.util.find_spec("microdot")
if _microdot is None:
    raise RuntimeError("pip install microdot into the Python that runs this build")

include("$(PORT_DIR)/boards/manifest.py")
require("bundle-networking")
package("pvsense", base_path="firmware")
package(
    "microdot",
    files=("__init__.py", "microdot.py"),
    base_path=os.path.dirname(os.path.dirname(_microdot.origin)),
)
