"""Ways out of the board: records, console, Wi-Fi, MQTT and HTTP."""
