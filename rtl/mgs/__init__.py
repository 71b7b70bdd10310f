"""The Modified Gram-Schmidt array, which `mgs-inverse` and `mgs-qr` share.

Read `ring` first, for the words *time unit* and *point*, and then `array` for the schedule. `inverse` and `qr` are the
two top circuits. `fast` is the inverter's other schedule, which has an array of its own.
"""
