"""A model's modes, and their derivatives by its parameters.

The parameters are the logarithm of each part's stiffness over the drawing's, then some point
masses. With M v = mu K v, mu = 1 / omega^2 and v' K v = 1 (Fox and Kapoor, 1968),

    d mu_j = v_j' (dM - mu_j dK) v_j,    d v_j = sum_k v_k v_k' (dM - mu_j dK) v_j / (mu_j - mu_k).

This form, unlike the usual one, allows degrees of freedom that have no mass.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
import scipy  # its parts load on first use, and `check` needs neither optimize nor sparse
from scipy import linalg

from modewatch.arrays import Floats
from modewatch.errors import InputError

MOST_MODES = 60
_MOST_MASSES = 40
_MASS_DOUBT = 0.05  # of the drawing's mass at a point
_COINCIDENT = 0.01  # modes closer than this mix freely, and have no derivative of their own
_SINGULAR = 1e-13


@dataclass(frozen=True, eq=False)
class Modes:
    """Some of a model's modes, at one value of its parameters."""

    log_hertz: Floats
    shapes: Floats
    """Shaped (modes, channels), at any scale."""
    log_hertz_slopes: Floats
    """Shaped (modes, parameters)."""
    shape_slopes: Floats
    """Shaped (modes, channels, parameters)."""
    vectors: Floats
    """A row for each mode, by which it is recognised at other parameters."""

    def __getitem__(self, rows: Any) -> Modes:
        return Modes(*(values[rows] for values in vars(self).values()))


class Mechanics(Protocol):
    """Matrices, or a table that stands in for them."""

    parts: int
    mass_doubts: Floats
    """How far each point mass may be off in the structure as built."""
    form_error: float
    """How far a predicted change may be off, as a share of it, with the best of parameters."""

    def modes(self, parameters: Floats, like: Modes | None = None) -> Modes:
        """The lowest modes, or those that continue `like`."""


class Matrices:
    """A mass matrix, a stiffness matrix for each part, and a row of `outputs` for each channel."""

    form_error = 0.03

    def __init__(
        self, mass: Floats, parts: Sequence[scipy.sparse.csr_array], outputs: Floats
    ) -> None:
        size = len(mass)
        self.parts = len(parts)
        self._mass, self._outputs = mass, outputs
        # A part touches few degrees of freedom, so only those rows of its matrix are kept.
        stacked = scipy.sparse.vstack(parts, format="csr")
        rows = np.flatnonzero(np.diff(stacked.indptr))
        owners, self._freedoms = np.divmod(rows, size)
        self._rows = stacked[rows]
        self._by_part = scipy.sparse.csr_array(
            (np.ones(len(rows)), (owners, np.arange(len(rows)))), shape=(self.parts, len(rows))
        )
        self._flat = scipy.sparse.vstack([part.reshape(1, size * size) for part in parts]).T.tocsr()
        stiffness = self._stiffness(np.ones(len(parts)))
        level = np.sqrt(np.maximum(stiffness.diagonal(), 1e-300))
        if linalg.eigvalsh(stiffness / np.outer(level, level))[0] < _SINGULAR:
            raise InputError(
                "The parts' stiffnesses do not hold the structure still. Leave the supported "
                "degrees of freedom out of the matrices, or add the supports' springs as a part."
            )
        inverses, vectors = linalg.eigh(mass, stiffness)
        self._count = min(int((inverses > _SINGULAR * inverses[-1]).sum()), MOST_MODES)
        lowest = slice(-min(self._count, 8), None)
        reach = (np.square(vectors[:, lowest]) / inverses[lowest]).max(axis=1)
        energies = mass.diagonal() * reach
        moving = np.flatnonzero(energies > 0.1 * energies.max())
        self._points = moving[:: -(-len(moving) // _MOST_MASSES)]
        # A point mass is measured in the least modal mass there, whatever the mesh and the units.
        self._units = 1 / reach[self._points]
        self.mass_doubts = _MASS_DOUBT * energies[self._points]

    def modes(self, parameters: Floats, like: Modes | None = None) -> Modes:
        factors = np.exp(parameters[: self.parts])
        stiffness, mass = self._stiffness(factors), self._mass.copy()
        mass[self._points, self._points] += parameters[self.parts :] * self._units
        inverses, vectors = linalg.eigh(mass, stiffness, check_finite=False)
        if like is None:
            chosen = len(inverses) - 1 - np.arange(self._count)
        else:
            overlaps = np.abs(like.vectors @ stiffness @ vectors)
            chosen = scipy.optimize.linear_sum_assignment(overlaps, maximize=True)[1]
        own, mu = vectors[:, chosen], np.maximum(inverses[chosen], _SINGULAR * inverses[-1])

        forces, inertias = self._rows @ own, own[self._points] * self._units[:, None]

        def work(motions: Floats) -> Floats:
            """Of each parameter's forces in each mode, along that mode's column of motions."""
            springs = self._by_part @ (forces * motions[self._freedoms]) * factors[:, None] * mu
            return np.concatenate([-springs, inertias * motions[self._points]]).T

        gaps = inverses[chosen] - inverses[:, None]
        mixing = gaps / (gaps**2 + (_COINCIDENT * mu) ** 2)  # (all modes, chosen modes)
        seen, slopes = self._outputs @ vectors, -0.5 * work(own) / mu[:, None]
        shape_slopes = np.empty((len(chosen), len(seen), len(parameters)))
        for channel, shown in enumerate(seen):
            shape_slopes[:, channel] = work(vectors @ (shown[:, None] * mixing))
        log_hertz = -0.5 * np.log(mu) - np.log(2 * np.pi)
        return Modes(log_hertz, seen[:, chosen].T, slopes, shape_slopes, own.T)

    def _stiffness(self, factors: Floats) -> Floats:
        return (self._flat @ factors).reshape(self._mass.shape)


class Shares:
    """Each part's share of each mode's strain energy, with no shapes and no masses.

    The parts are taken to carry the same forces after a change as before it, so that

        mu' / mu = 1 + sum_p share_p (1 / factor_p - 1).
    """

    form_error = 0.15

    def __init__(self, hertz: Floats, shares: Floats) -> None:
        self.parts = shares.shape[1]
        self.mass_doubts = np.empty(0)
        self._hertz, self._shares = hertz, shares

    def modes(self, parameters: Floats, like: Modes | None = None) -> Modes:
        vectors = np.eye(len(self._hertz)) if like is None else like.vectors
        shares, count = vectors @ self._shares, len(vectors)
        energies = shares * np.exp(-parameters)
        total = np.maximum(1 - shares.sum(axis=1), 0) + energies.sum(axis=1)
        return Modes(
            np.log(vectors @ self._hertz) - 0.5 * np.log(total),
            np.empty((count, 0)),
            0.5 * energies / total[:, None],
            np.empty((count, 0, self.parts)),
            vectors,
        )
