"""Modes that make no peak of their own, only a shoulder on a neighbour's."""

from __future__ import annotations

import numpy as np

from modewatch.arrays import Complexes, Floats
from modewatch.checking.bands import Cells
from modewatch.checking.fit import terms

_OFFSETS = np.array([1.5, 2.0, 2.7, 3.5, 4.5, 6.0, 8.0, 10.0])  # half-widths
_APART = 1.4  # half-widths from every known pole
_WIDTHS = (0.5, 1.0)


def best(power: Floats, cells: Cells, poles: Complexes, fitted: Floats) -> tuple[Complexes, Floats]:
    """For each band, the further pole that would explain most of the misfit, and its chi-square."""
    root = cells.root_weights / fitted
    known = terms(cells.centres, poles) * root[:, None]
    known /= np.linalg.norm(known, axis=2, keepdims=True) + 1e-100
    basis, strengths, _ = np.linalg.svd(known.transpose(0, 2, 1), full_matrices=False)
    basis *= strengths[:, None] > 1e-6

    def unexplained(rows: Floats) -> Floats:
        return rows - rows @ basis @ basis.transpose(0, 2, 1)

    own = poles[:, :1]
    offsets = np.add.outer(_WIDTHS, 1j * np.concatenate([-_OFFSETS, _OFFSETS])).ravel()
    tried = 1j * own.imag + own.real * offsets
    distance = (cells.centres[:, None] - tried.imag[..., None]) / tried.real[..., None]
    bell = root[:, None] / (1 + distance**2)
    pairs = np.stack([unexplained(bell), unexplained(distance * bell)], axis=2)
    pairs /= np.linalg.norm(bell, axis=2)[..., None, None] + 1e-100
    seen = pairs @ (root * (power - fitted))[:, None, :, None]
    residues = np.linalg.solve(pairs @ pairs.transpose(0, 1, 3, 2) + 1e-4 * np.eye(2), seen)
    gains = (residues * seen).sum(axis=(2, 3))

    apart = np.abs(tried.imag[..., None] - poles.imag[:, None]) > _APART * poles.real[:, None]
    inside = (tried.imag > cells.centres[:, :1]) & (tried.imag < cells.centres[:, -1:])
    gains *= apart.all(axis=2) & inside
    return tried[np.arange(len(tried)), gains.argmax(axis=1)], gains.max(axis=1)
