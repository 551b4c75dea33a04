"""How far a window's mode shapes lie from the model's."""

from __future__ import annotations

import numpy as np

from modewatch.arrays import Complexes, Floats
from modewatch.checking.bands import LOWEST_BIN
from modewatch.checking.model import Model

_CORE = 1.5  # half-widths
_NEGLIGIBLE = 1e-4  # 1 - MAC, which is an angle of about half a degree


def distances(model: Model, spectrum: Complexes, seconds: float, centres: Floats) -> Floats:
    """For each mode, 1 - MAC over what noise alone would give it. Zeros for a single channel.

    The shape is the regression of the channels on the mode's own mix, over the bins of its peak.
    """
    result = np.zeros(model.modes)
    live = np.flatnonzero(model.gains)
    if len(live) < 2:
        return result
    for j, centre in enumerate(centres.tolist()):
        radius = max(_CORE * model.poles[j].real * seconds, 1.5)
        core = spectrum[
            :, max(round(centre - radius), LOWEST_BIN) : max(round(centre + radius) + 1, 0)
        ]
        modal = model.mixes[j] @ core
        levelled = core[live] * model.gains[live, None]
        energy = np.vdot(modal, modal).real
        seen, known = (levelled @ modal.conj()).real, model.shapes[j, live]
        size = seen @ seen
        if not size * (known @ known) > 0:
            continue
        unexplained = np.vdot(levelled, levelled).real * energy / size - 1
        distance = 1 - (seen @ known) ** 2 / (size * (known @ known))
        result[j] = max(distance, 0.0) / (max(unexplained, 0.0) / (2 * len(modal)) + _NEGLIGIBLE)
    return result
