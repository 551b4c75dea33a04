"""Which modes of different sensors are one mode of the structure."""

from __future__ import annotations

import math
from collections.abc import Sequence

SAME_MODE = 0.03
"""How far apart two sensors may find a mode, having learnt it in different weather."""


def shared_modes(sensors: Sequence[Sequence[float]]) -> list[dict[int, int]]:
    """For each mode of the structure, in rising frequency: which mode it is of each sensor.

    Args:
        sensors: Each one's frequencies. Two of one sensor are never taken for the same mode.
    """
    groups: list[dict[int, int]] = []

    def centre(group: dict[int, int]) -> float:
        return sum(math.log(sensors[sensor][j]) for sensor, j in group.items()) / len(group)

    for sensor, frequencies in enumerate(sensors):
        places = nearest(list(map(math.log, frequencies)), list(map(centre, groups)))
        for j, place in enumerate(places):
            if place is None:
                groups.append({sensor: j})
            else:
                groups[place][sensor] = j
    return sorted(groups, key=centre)


def nearest(own: Sequence[float], known: Sequence[float]) -> list[int | None]:
    """For each of a sensor's log-frequencies, its place among the known. The closest pair first."""
    pairs = ((abs(a - b), j, k) for j, a in enumerate(own) for k, b in enumerate(known))
    places: list[int | None] = [None] * len(own)
    for _, j, k in sorted(pair for pair in pairs if pair[0] < SAME_MODE):
        if places[j] is None and k not in places:
            places[j] = k
    return places
