"""`pvsense collect`: records from serial ports and brokers, kept in SQLite."""
