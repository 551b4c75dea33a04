"""What is needed to read a window: the poles, their bands, and the mix of channels for each."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from modewatch.arrays import Complexes, Flags, Floats
from modewatch.checking.bands import BLUR_BINS, Bands, lay_out
from modewatch.checking.fit import VISIBLE

_NULLED_SHARE = 0.05  # of the mode's own power
_NULLED_WITHIN = 4.0  # half-widths; a neighbour further off costs little to model anyway


@dataclass(frozen=True, eq=False)
class Model:
    """The watched poles come first. The others are peaks that are modelled but not judged."""

    poles: Complexes
    """`half_width + 1j * frequency` in hertz, without the blur of a finite window."""
    reaches: Floats
    """How far each watched mode's band extends to either side, in hertz."""
    limits: Floats
    """The lowest and highest frequency in use."""
    tones: Floats
    """The intervals that machines occupy, shaped (tones, 2)."""
    seconds: float
    """The length of the baseline's windows."""
    gains: Floats
    """What brings each channel to a common level; 0 for one that is not used."""
    shapes: Floats
    """Each pole's peak amplitude in each levelled channel, shaped (poles, channels)."""
    clutter: Floats
    """The levelled channels' covariance around each mode, shaped (modes, channels, channels)."""
    presences: Floats
    """How clearly a usual window shows each mode."""
    slacks: Floats
    """How far each mode's peak may move with the load, as a share of its frequency, because it is
    not one clean resonance."""

    @property
    def modes(self) -> int:
        return len(self.reaches)

    @cached_property
    def has_shapes(self) -> bool:
        """Whether it uses more than one channel."""
        return bool(np.count_nonzero(self.gains) > 1)

    @cached_property
    def usual_presences(self) -> Floats:
        return np.maximum(self.presences, VISIBLE)

    @cached_property
    def mixes(self) -> Floats:
        """Weights on the raw channels that pass each mode whole, and least of everything else."""
        return self._levelled_mixes[0] * self.gains

    @property
    def clarity(self) -> Floats:
        """The ratio of each mode's peak to its surroundings, in its mix."""
        return self._levelled_mixes[1]

    @cached_property
    def nulled(self) -> Flags:
        """Which poles close to each mode its mix hides, shaped (modes, poles)."""
        own = self.poles[: self.modes, None]
        near = np.abs(own.imag - self.poles.imag) < _NULLED_WITHIN * (own.real + self.poles.real)
        return near & (np.square(self._levelled_mixes[0] @ self.shapes.T) < _NULLED_SHARE)

    @cached_property
    def bands(self) -> Bands:
        return self.bands_at(self.poles)

    def bands_at(self, poles: Complexes) -> Bands:
        """The bands for poles that have moved."""
        return lay_out(poles + BLUR_BINS / self.seconds, self.reaches, self.nulled, self.limits)

    def stretched(self, stretches: Floats) -> Complexes:
        """The poles when each mode's frequency is multiplied; the unwatched follow the mean."""
        factors = np.full(len(self.poles), stretches.sum() / len(stretches))
        factors[: self.modes] = stretches
        return self.poles * factors

    def without(self, channels: tuple[int, ...]) -> Model:
        """The same model, read from the other channels."""
        gains = self.gains.copy()
        gains[list(channels)] = 0.0
        return replace(self, gains=gains)

    @cached_property
    def _levelled_mixes(self) -> tuple[Floats, Floats]:
        live = np.flatnonzero(self.gains)
        shapes = self.shapes[: self.modes, live]
        solved = np.linalg.solve(self.clutter[:, live[:, None], live], shapes[..., None])[..., 0]
        clarity = (solved * shapes).sum(axis=1) + 1e-30
        mixes = np.zeros((self.modes, len(self.gains)))
        mixes[:, live] = solved / clarity[:, None]
        return mixes, clarity
