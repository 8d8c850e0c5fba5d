"""What `--module` means. Every command passes through here, so nothing heavy is imported."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import click

from pvsense.model.module import Module, ModuleError
from pvsense_host.errors import UserError

_Command = TypeVar("_Command", bound=Callable[..., Any])


def load_module(file_or_name: str | Path) -> Module:
    """The module that a file describes; `UserError` names the file and the field at fault."""
    try:
        return Module.from_dict(json.loads(Path(file_or_name).read_bytes()))
    except (ModuleError, ValueError, OSError) as error:
        raise UserError(f"{file_or_name}: {error}") from error


def module_option(command: _Command) -> _Command:
    """Adds the required `--module`, which reaches the command as a `Module`."""
    return click.option(
        "--module",
        "module",
        required=True,
        metavar="FILE-or-NAME",
        callback=lambda _context, _parameter, value: load_module(value),
        help="A module JSON file, a PVsyst PAN file, or a name in the CEC list.",
    )(command)
