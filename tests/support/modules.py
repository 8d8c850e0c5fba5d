"""Datasheet values of the modules that tests use."""

MITSUBISHI = {
    "name": "Mitsubishi PV-UE125MF5N",
    "isc": 7.9,
    "voc": 21.8,
    "imp": 7.23,
    "vmp": 17.3,
    "alpha_isc": 0.0054,
    "beta_voc": -0.0774,
    "cells_in_series": 36,
}

SIXTY_CELL = {
    "name": "60-cell module",
    "isc": 8.9,
    "voc": 37.9,
    "imp": 8.37,
    "vmp": 30.8,
    "alpha_isc": 0.005,
    "beta_voc": -0.12,
    "cells_in_series": 60,
}
