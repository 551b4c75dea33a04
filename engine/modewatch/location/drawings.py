"""The matrices of the two structures that a few numbers describe: storeys, and a beam."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy

from modewatch.arrays import Floats

_ELEMENTS_A_SPAN = 12  # at least: the first four modes of a span are then within 0.1%

# The cubic Euler-Bernoulli element, for (deflection, rotation) at either end.
_BENDING = np.array([[12, 6, -12, 6], [6, 4, -6, 2], [-12, -6, 12, -6], [6, 2, -6, 4]])
_INERTIA = np.array([[156, 22, 54, -13], [22, 4, 13, -3], [54, 13, 156, -22], [-13, -3, -22, 4]])


class Drawing(NamedTuple):
    mass: Floats
    parts: dict[str, scipy.sparse.csr_array]
    outputs: Floats
    """A row for each channel. It is zero for a channel that the model leaves out."""


def selection(size: int, indices: Sequence[int | None]) -> Floats:
    """The outputs of channels that each measure one degree of freedom."""
    outputs = np.zeros((len(indices), size))
    for channel, index in enumerate(indices):
        if index is not None:
            outputs[channel, index] = 1.0
    return outputs


def storeys(masses: Floats, stiffnesses: Floats, floors: Sequence[int | None]) -> Drawing:
    """A shear building. Storey 1 joins the ground to floor 1."""
    count = len(masses)
    drifts = np.eye(count) - np.eye(count, k=-1)
    parts = {
        f"storey {i + 1}": scipy.sparse.csr_array(stiffness * np.outer(drift, drift))
        for i, (stiffness, drift) in enumerate(zip(stiffnesses, drifts, strict=True))
    }
    indices = [None if floor is None else floor - 1 for floor in floors]
    return Drawing(np.diag(masses), parts, selection(count, indices))


def beam_size(spans: int, parts_per_span: int) -> int:
    """How many degrees of freedom `beam` gives."""
    return spans * (2 * parts_per_span * math.ceil(_ELEMENTS_A_SPAN / parts_per_span) - 1) + 1


def beam(
    spans: Floats,
    bending: Floats,
    masses: Floats,
    parts_per_span: int,
    positions: Sequence[float | None],
) -> Drawing:
    """A beam that is continuous over pinned supports, with a stiffness and mass for each span."""
    in_part = math.ceil(_ELEMENTS_A_SPAN / parts_per_span)
    in_span = in_part * parts_per_span
    lengths = np.repeat(spans, in_span) / in_span
    size = 2 * len(lengths) + 2
    free = np.flatnonzero(np.arange(size) % (2 * in_span))
    kept = np.ix_(free, free)

    mass, parts = np.zeros((size, size)), {}
    for first in range(0, len(lengths), in_part):
        span, h, part = first // in_span, lengths[first], np.zeros((size, size))
        units = np.outer([1, h, 1, h], [1, h, 1, h])
        for element in range(first, first + in_part):
            ends = slice(2 * element, 2 * element + 4)
            mass[ends, ends] += masses[span] * h / 420 * _INERTIA * units
            part[ends, ends] += bending[span] / h**3 * _BENDING * units
        name = f"span {span + 1} part {first % in_span // in_part + 1}"
        parts[name if parts_per_span > 1 else f"span {span + 1}"] = scipy.sparse.csr_array(
            part[kept]
        )

    starts = np.cumsum(lengths) - lengths
    outputs = np.zeros((len(positions), size))
    for row, position in zip(outputs, positions, strict=True):
        if position is not None:
            at = int(np.searchsorted(starts, position, side="right")) - 1
            h, x = lengths[at], (position - starts[at]) / lengths[at]
            hermite = (1 - x) ** 2 * (1 + 2 * x), h * x * (1 - x) ** 2, x * x * (3 - 2 * x)
            row[2 * at : 2 * at + 4] = *hermite, h * x * x * (x - 1)
    return Drawing(mass[kept], parts, outputs[:, free].round(12))
