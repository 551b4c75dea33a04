"""Rotating machines, whose faults raise parts of the spectrum and hardly move a resonance.

Not public. `spectrum` turns a window into bands, lines and an envelope spectrum, and `speed` tells
from the lines how fast it ran. `states` learns one speed and load, and `duty` all that are met.
`rises` finds what stays high, `diagnosis` names the fault, and `monitor` joins them.
"""
