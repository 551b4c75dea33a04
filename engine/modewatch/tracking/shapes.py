"""The modes' shapes over time, against the load and the weather.

A shape is a vector of length 1 over the levelled channels, so a small change is an angle, and
1 - MAC is its square. The means of a few windows are regressed on the load and on the shift that
the weather gives the mode. One that lies far off is not learnt from, and a run of them is a change.
"""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np

from modewatch.arrays import Flags, Floats, Integers
from modewatch.tracking.damping import BLOCK

LEAST_ANGLE = 0.14
"""A MAC of 0.98, which sound structures do not keep to from one season to the next."""

_FAR = 4.0  # standard deviations
_LASTING = 6  # blocks
_MODEL_STD = 0.04
_UNKNOWN_STD = 0.3
_LOAD_STD = 0.05  # for a factor of e in the amplitude
_WEATHER_STD = 1.5  # for the mode's shift of frequency
_SCATTER, _CROWDED_SCATTER, _LEAST_SCATTER = 0.03, 0.12, 0.01
_PRIOR_BLOCKS, _MEMORY = 10.0, 500.0


@dataclass(eq=False)
class Shapes:
    """Every array has a row for each mode."""

    effects: Floats
    """The usual shape, and what the load and the weather add; shaped (modes, 3, channels)."""
    covariance: Floats
    """Of those three, summed over the channels."""
    scatter: Floats
    blocks: Floats
    expected: Floats
    previous: Floats
    """The last block's departure from what was expected."""
    departure: Floats
    """The mean departure over the present run."""
    doubt: Floats
    """The variance of the last block's departure."""
    runs: Floats
    run_time: Floats
    run_windows: Floats
    changed: Flags
    sums: Floats
    weights: Floats
    windows: int = 0
    elapsed: float = 0.0
    load: float = 0.0

    @classmethod
    def start(cls, shapes: Floats, crowded: Flags, taught: bool) -> Shapes:
        """`crowded` marks modes so close to another that the load's direction mixes them."""
        modes, units = len(shapes), unit(shapes)
        effects = np.stack([units, 0 * units, 0 * units], axis=1)
        stds = (_UNKNOWN_STD if taught else _MODEL_STD, _LOAD_STD, _WEATHER_STD)
        scatter = np.where(crowded, _CROWDED_SCATTER, _SCATTER) ** 2
        return cls(
            effects,
            covariance=np.tile(np.diag(np.square(stds)), (modes, 1, 1)),
            scatter=scatter,
            blocks=np.zeros(modes),
            expected=units,
            previous=0 * units,
            departure=0 * units,
            doubt=scatter + _MODEL_STD**2,
            runs=np.zeros(modes),
            run_time=np.zeros(modes),
            run_windows=np.zeros(modes),
            changed=np.zeros(modes, dtype=bool),
            sums=0 * units,
            weights=np.zeros(modes),
        )

    @property
    def evidence(self) -> float:
        return float(self.runs.max()) / _LASTING

    @property
    def observed(self) -> Floats:
        """The shapes as they have lately been."""
        return unit(self.expected + self.departure)

    def scores(self, vectors: Floats, variances: Floats) -> tuple[Floats, Floats]:
        """The angles between one window's shapes and healthy ones, and their usual size."""
        cosines = np.minimum(np.abs(np.vecdot(vectors, self.expected)), 1.0)
        return np.arccos(cosines), np.sqrt(variances + self.doubt)

    def update(
        self,
        elapsed: float,
        vectors: Floats,
        variances: Floats,
        load: float,
        weather: Floats,
        healthy: bool,
    ) -> None:
        """Take in a window's shapes, with an infinite variance for those that it lacks."""
        weights = 1 / (variances + _SCATTER**2)
        self.sums += vectors * np.copysign(weights, np.vecdot(vectors, self.sums))[:, None]
        self.weights += weights
        self.windows, self.elapsed = self.windows + 1, self.elapsed + elapsed
        self.load += load / BLOCK
        if self.windows == BLOCK:
            self._read_block(weather, healthy)
            self._empty()

    def accept(self) -> None:
        """Take the present shapes as healthy."""
        moved = self.runs > 0
        self.effects[:, 0] += self.departure
        self.covariance[:, 0, 0] += moved * self.doubt
        self.expected, self.departure = self.observed, 0 * self.departure
        self.runs[:], self.changed[:], self.previous[:] = 0.0, False, 0.0
        self._empty()

    def select(self, series: Integers, fresh: Shapes) -> None:
        """Keep these modes. Each -1 is a new one, and starts as it does in `fresh`."""
        for field in fields(self):
            if isinstance(old := getattr(self, field.name), np.ndarray):
                new = getattr(fresh, field.name).copy()
                new[series >= 0] = old[series[series >= 0]]
                setattr(self, field.name, new)

    def _read_block(self, weather: Floats, healthy: bool) -> None:
        read, rows = self.weights > 0, np.ones((len(weather), 3))
        rows[:, 1], rows[:, 2] = self.load, weather
        fitted = (rows[:, None] @ self.effects)[:, 0]
        self.expected, seen = unit(fitted), unit(self.sums)
        seen *= np.copysign(1.0, np.vecdot(seen, fitted + self.departure))[:, None]
        departure = (seen - self.expected) * read[:, None]
        spread = (self.covariance @ rows[..., None])[..., 0]
        own = 1 / np.maximum(self.weights, 1.0)
        self.doubt = np.vecdot(spread, rows) + own + self.scatter
        squares = np.vecdot(departure, departure)
        limits = np.maximum(_FAR**2 * self.doubt, LEAST_ANGLE**2)
        far = squares > np.where(self.changed, limits / 4, limits)
        if healthy:
            far[:] = False

        calm = read & ~far
        gains = spread * (calm / np.maximum(self.doubt, squares / 4))[:, None]
        self.effects += gains[..., None] * departure[:, None]
        self.covariance -= gains[..., None] * spread[:, None]
        # Beyond a small angle only jumps teach the scatter, so a slow change cannot.
        jumps = np.minimum(np.square(departure - self.previous).sum(axis=1) / 2, 4 * self.doubt)
        excess = np.maximum(np.minimum(squares, LEAST_ANGLE**2 / 8), jumps) - own - self.scatter
        self.blocks = np.minimum(self.blocks + read, _MEMORY)
        self.scatter += read * excess / (_PRIOR_BLOCKS + self.blocks)
        self.scatter = np.maximum(self.scatter, _LEAST_SCATTER**2)
        self.previous[read] = departure[read]

        self.runs = np.clip(self.runs + far - 2 * calm, 0, _LASTING)
        running = self.runs > 0
        self.run_time = (self.run_time + self.elapsed) * running
        self.run_windows = (self.run_windows + BLOCK) * running
        shares = read / np.maximum(self.runs, 1.0)
        self.departure += shares[:, None] * (departure - self.departure)
        steady = np.vecdot(self.departure, self.departure) > limits
        self.changed = running & (self.changed | (steady & (self.runs == _LASTING)))

    def _empty(self) -> None:
        self.sums[:], self.weights[:] = 0.0, 0.0
        self.windows, self.elapsed, self.load = 0, 0.0, 0.0


def unit(vectors: Floats) -> Floats:
    """Each row with a length of 1, unless it has none."""
    return vectors / (np.sqrt(np.vecdot(vectors, vectors))[..., None] + 1e-100)
