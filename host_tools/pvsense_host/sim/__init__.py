"""A simulated world for the firmware: weather, panel, converter, battery, sensors and board."""
