"""The text of package.json, for mip: `python -m pvsense_host.flash.mip_package > package.json`."""

import json

from pvsense import VERSION
from pvsense_host.firmware_build import sources

MICRODOT = ("github:miguelgrinberg/microdot/src/microdot/microdot.py", "v2.7.0")


def text() -> str:
    """Its URLs are relative, so it serves from a checkout and from wherever that is published."""
    own = [path for path in sources() if path.startswith("pvsense/")]
    urls = ",\n".join(f"    {json.dumps([path, f'firmware/{path}'])}" for path in own)
    return (
        f'{{\n  "version": "{VERSION}",\n  "deps": {json.dumps([MICRODOT])},\n  "urls": [\n{urls}\n  ]\n}}\n'
    )


if __name__ == "__main__":
    print(text(), end="")
