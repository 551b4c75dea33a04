"""What was measured of each mode: where it was when healthy, and how it has changed since."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol, Self

import numpy as np
from scipy import linalg

from modewatch.arrays import Complexes, Flags, Floats
from modewatch.checking.bands import LOWEST_BIN
from modewatch.checking.model import Model
from modewatch.pooling.matching import shared_modes
from modewatch.reference import Reference
from modewatch.windows import transform

_UNSEEN = 0.05  # a shift this uncertain says that the window does not show the mode
_WILD = 4.0  # standard deviations from the other windows
_IN_MODEL = 0.3  # of a mode's motion, that the modelled channels must carry
_TAPER_LOSS = 1.3  # neighbouring bins are not quite independent

Places = Sequence[int | None] | None
"""Each of a sensor's channels' index among the model's, or None where the model leaves it out.
It is None itself for a model without shapes."""


class ModeReading(Protocol):
    """One mode in one window, as in a `ModeVerdict`."""

    @property
    def frequency_hz(self) -> float: ...
    @property
    def shift(self) -> float: ...
    @property
    def shift_std(self) -> float: ...
    @property
    def found(self) -> bool: ...
    @property
    def vanished(self) -> bool: ...


@dataclass(frozen=True, eq=False)
class Shape:
    """A mode as the synchronous channels of one sensor see it, as a unit vector."""

    channels: list[int]
    """Among the model's channels."""
    gains: Floats
    """What brings those channels to a common level."""
    healthy: Floats
    axes: Floats
    """The directions in which the vector can turn, as rows, with independent errors."""
    turn: Floats
    """How far it has turned along each axis."""
    variances: Floats


@dataclass(frozen=True, eq=False)
class MeasuredMode:
    hertz: float
    """When healthy."""
    hertz_variance: float
    """Of its logarithm."""
    shift: float
    """The change of the logarithm of the frequency."""
    shift_variance: float
    shapes: tuple[Shape, ...]
    """One for each sensor that sees the mode in two channels or more."""


@dataclass(frozen=True, eq=False)
class Readings:
    """What one sensor has shown since the change. The arrays are shaped (windows, modes)."""

    windows: Sequence[Floats | None]
    """None for those whose samples are no longer at hand."""
    expected_hz: Floats
    """Where each mode would lie if the structure were healthy."""
    shifts: Floats
    stds: Floats
    """Infinite where a window does not show the mode."""

    @classmethod
    def of(cls, windows: Sequence[Floats | None], modes: Sequence[Sequence[ModeReading]]) -> Self:
        """From the reading of each mode in each window."""
        table = np.array(
            [
                [(m.frequency_hz, m.shift, m.shift_std if _shown(m) else np.inf) for m in row]
                for row in modes
            ]
        )
        return cls(windows, table[..., 0], np.log1p(table[..., 1]), table[..., 2])


def measure(reference: Reference, readings: Readings, places: Places) -> dict[int, MeasuredMode]:
    """The modes that the readings show, by their place in the reference."""
    model = reference._contents.model
    used = _used(model, places)
    weights = {j: _weights(readings, j) for j in _within(reference, used, places)}
    weights = {j: column for j, column in weights.items() if column.any()}
    means = {j: float(np.average(readings.shifts[:, j], weights=w)) for j, w in weights.items()}
    cores: dict[int, list[Complexes]] = {j: [] for j in weights}
    for at, window in enumerate(readings.windows if used.sum() > 1 else ()):
        if window is None:
            continue
        spectrum, seconds = transform(window), len(window) / reference.sample_rate
        for j in (j for j in weights if weights[j][at]):
            stretch = readings.expected_hz[at, j] / abs(model.poles[j]) * np.exp(means[j])
            pole = model.poles[j] * seconds * stretch
            radius = max(pole.real, 0.7)
            first = max(round(pole.imag - radius), LOWEST_BIN)
            cores[j].append(spectrum[:, first : round(pole.imag + radius) + 1])

    found = {}
    for j, column in weights.items():
        mode, rest = reference.modes[j], readings.shifts[:, j] - means[j]
        doubt = (mode.frequency_std_hz / mode.frequency_hz) ** 2
        scatter = column @ np.square(rest) / max(int(np.count_nonzero(column)) - 1, 1)
        shapes = _shapes(reference, j, used, places, np.hstack(cores[j])) if cores[j] else ()
        variance = max(scatter, 1.0) / column.sum() + doubt
        found[j] = MeasuredMode(mode.frequency_hz, doubt, means[j], float(variance), shapes)
    return found


def combine(sensors: Sequence[Sequence[MeasuredMode]]) -> list[MeasuredMode]:
    """The modes of several sensors as one structure's. Each sensor keeps its own shapes.

    Sensors that see one mode see one random response of it, so their errors are not independent.
    """
    combined = []
    for group in shared_modes([[mode.hertz for mode in modes] for modes in sensors]):
        modes = [sensors[sensor][j] for sensor, j in group.items()]
        weights = np.array([1 / mode.shift_variance for mode in modes])
        hertz = np.array([mode.hertz for mode in modes])
        combined.append(
            MeasuredMode(
                float(np.average(hertz, weights=weights)),
                min(mode.hertz_variance for mode in modes) + float(np.log(hertz).var()),
                float(np.average([mode.shift for mode in modes], weights=weights)),
                float(1 / np.sqrt(weights.sum() * weights.max())),
                tuple(shape for mode in modes for shape in mode.shapes),
            )
        )
    return combined


def foresee(reference: Reference, windows: int, places: Places) -> dict[int, MeasuredMode]:
    """What `measure` would give for so many unchanged windows like the baseline's."""
    used, found = _used(reference._contents.model, places), {}
    for j in _within(reference, used, places):
        mode = reference.modes[j]
        doubt = (mode.frequency_std_hz / mode.frequency_hz) ** 2
        shapes = _shapes(reference, j, used, places, windows) if used.sum() > 1 else ()
        variance = mode.shift_std**2 / windows + doubt
        found[j] = MeasuredMode(mode.frequency_hz, doubt, 0.0, variance, shapes)
    return found


def _used(model: Model, places: Places) -> Flags:
    modelled = [place is not None for place in places or [None] * len(model.gains)]
    return (model.gains > 0) & modelled


def _within(reference: Reference, used: Flags, places: Places) -> list[int]:
    """The modes that move the model's channels, and not mostly those in other directions."""
    motions = np.square([mode.shape for mode in reference.modes])
    shares = motions[:, used].sum(axis=1) / motions.sum(axis=1)
    return [
        j for j, share in enumerate(shares) if places is None or share > _IN_MODEL * used.mean()
    ]


def _shown(mode: ModeReading) -> bool:
    return mode.found and mode.shift_std < _UNSEEN and not mode.vanished


def _weights(readings: Readings, j: int) -> Floats:
    """Each window's weight, which is 0 where the mode is missing or far astray."""
    shifts, stds = readings.shifts[:, j], readings.stds[:, j]
    seen = np.isfinite(stds)
    if seen.any():
        off = np.abs(shifts - np.quantile(shifts[seen], 0.5, method="nearest"))
        seen &= off <= _WILD * np.maximum(stds, 1.5 * np.median(off[seen]))
    return seen / np.square(stds)


def _shapes(
    reference: Reference,
    j: int,
    used: Flags,
    places: Places,
    core: Complexes | int,
) -> tuple[Shape, ...]:
    """The regression of the channels on the mode's own mix, over the `core` bins of its peak.

    A count of windows in place of the bins stands for unchanged ones.
    """
    model = reference._contents.model
    size = np.linalg.norm(model.shapes[j, used])
    healthy, gains = model.shapes[j, used] / size, model.gains[used]
    axes = linalg.null_space(healthy[None]).T
    bins = 2 * max(model.poles[j].real * model.seconds, 0.7) + 1
    one_window = axes @ model.clutter[j][np.ix_(used, used)] @ axes.T / (2 * bins * size**2)
    covariance = one_window / reference.baseline_windows
    if isinstance(core, int):
        turn, covariance = np.zeros(len(axes)), covariance + one_window / core
    else:
        modal, levelled = model.mixes[j] @ core, core[used] * gains[:, None]
        energy = np.vdot(modal, modal).real
        if not energy > 0 or not (seen := (levelled @ modal.conj()).real / energy).any():
            return ()
        length = np.linalg.norm(seen) * (-1 if seen @ healthy < 0 else 1)
        rest = axes @ (levelled - np.outer(seen, modal)) / length
        turn = axes @ seen / length
        covariance = covariance + (rest @ rest.conj().T).real / (2 * len(modal) * energy)
    variances, rotation = linalg.eigh(_TAPER_LOSS * covariance)
    channels = [p for p, use in zip(places or (), used, strict=True) if use and p is not None]
    return (Shape(channels, gains, healthy, rotation.T @ axes, rotation.T @ turn, variances),)
