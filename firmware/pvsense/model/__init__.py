"""The single-diode model: Lambert W, the circuit, datasheets and weather laws."""
