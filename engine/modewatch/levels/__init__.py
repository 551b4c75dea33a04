"""How strongly a sensor shakes: levels of each window, limits on them, and events. Not public.

`measure` gives a window's levels, `limits` holds them against the user's numbers or a standard's,
`events` against the sensor's own past, and `aftermath` compares the modes around an event.
"""
