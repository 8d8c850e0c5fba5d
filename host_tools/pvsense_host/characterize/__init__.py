"""A specimen's weather laws from its measured curves, by the Torino method: filter, fit, regress, predict."""
