"""Modules from a file or a name, their STC circuit, and tables and exports made from it."""

from pvsense_host.modules.load import load_module, module_option, optional_module_option, save_module

__all__ = ["load_module", "module_option", "optional_module_option", "save_module"]
