"""Host tools of pvsense: the command line, file readers, simulator, emulator, flashing and reports."""
