"""A window's mode shapes, and how far they lie from the model's."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from modewatch.arrays import Complexes, Floats
from modewatch.checking.bands import LOWEST_BIN
from modewatch.checking.model import Model

_CORE = 1.5  # half-widths
_PROMINENT = 4.0  # a peak's power over its flanks'
_NEGLIGIBLE = 1e-4  # 1 - MAC, which is an angle of about half a degree


class Shapes(NamedTuple):
    """All zeros for a single channel."""

    vectors: Floats
    """Of length 1 over the levelled channels, shaped (modes, channels)."""
    variances: Floats
    """The 1 - MAC that noise alone would give each."""
    distances: Floats
    """1 - MAC against the model, over that variance."""


def observe(model: Model, spectrum: Complexes, seconds: float, centres: Floats) -> Shapes:
    """Each shape is the channels' correlation with an instrument over the bins of its peak.

    The instrument is the mode's own mix of channels, which hides its neighbours.
    """
    vectors = np.zeros((model.modes, len(model.gains)))
    variances, distances = np.zeros((2, model.modes))
    if not model.has_shapes:
        return Shapes(vectors, variances, distances)
    for j, centre in enumerate(centres.tolist()):
        radius = max(_CORE * model.poles[j].real * seconds, 1.5)
        core = spectrum[
            :, max(round(centre - radius), LOWEST_BIN) : max(round(centre + radius) + 1, 0)
        ]
        modal = model.mixes[j] @ core
        levelled = core * model.gains[:, None]
        energy = np.vdot(modal, modal).real
        seen, known = (levelled @ modal.conj()).real, model.shapes[j] * (model.gains > 0)
        size = seen @ seen
        if not size * (known @ known) > 0:
            continue
        unexplained = np.vdot(levelled, levelled).real * energy / size - 1
        vectors[j] = seen / size**0.5
        variances[j] = max(unexplained, 0.0) / (2 * len(modal)) + _NEGLIGIBLE
        distances[j] = max(1 - (seen @ known) ** 2 / (size * (known @ known)), 0.0) / variances[j]
    return Shapes(vectors, variances, distances)


def dominant(model: Model, spectrum: Complexes, seconds: float, centre: float, j: int) -> Floats:
    """The shape of whatever peak lies at a mode's place, or zeros if there is none.

    A mode whose shape has changed much, as by a reversed channel, can cancel in its own mix.
    """
    radius = max(_CORE * model.poles[j].real * seconds, 1.5)
    bins = np.arange(max(round(centre - 6 * radius), LOWEST_BIN), round(centre + 6 * radius) + 1)
    bins = bins[bins < spectrum.shape[1]]
    levelled, offsets = spectrum[:, bins] * model.gains[:, None], (bins - centre) / radius
    core, *flanks = (levelled[:, part] for part in (abs(offsets) <= 1, offsets < -3, offsets > 3))
    if min(part.size for part in (core, *flanks)) == 0:
        return np.zeros(len(model.gains))
    shape = np.linalg.eigh((core @ core.conj().T).real)[1][:, -1]
    peak, *sides = (np.mean(np.abs(shape @ part) ** 2) for part in (core, *flanks))
    return shape * (peak > _PROMINENT * max(sides))
