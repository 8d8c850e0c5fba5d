"""One file for each command of `pvsense`; each offers a click command named `command`."""
