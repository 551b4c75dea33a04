"""Take up modes that the baseline did not show, without keeping any window's samples.

A mean spectrum is searched for a clear peak that nothing accounts for. The peak then stands trial:
some windows give its shape, some more its pole, and the rest show whether it behaves as a mode.
"""

from __future__ import annotations

import math
from dataclasses import astuple, dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from modewatch.arrays import Complexes, Floats
from modewatch.checking.bands import BLUR_BINS, LOWEST_BIN
from modewatch.checking.fit import VISIBLE
from modewatch.checking.measure import Reading, examine, plan_for
from modewatch.checking.model import Model
from modewatch.learning import mixing, peaks
from modewatch.learning.addition import SAME_WITHIN, apart_from, with_mode
from modewatch.learning.discovery import CHOSEN, FAINT
from modewatch.stored import Contents
from modewatch.windows import power_of

MOST_MODES = 7
"""No mode is taken up beyond these, since each adds about 12 kB to what is saved."""

_EVERY = 6  # windows
_SCANS = 12
_CELLS = 768
_ABOVE = 3.0  # times the highest watched mode: how far up it looks
_PROMINENCE = math.log(4.0)
_CLEAR_OF = 8.0  # half-widths, or a twentieth of the frequency, from each watched mode
_SHAPED, _PLACED, _JUDGED = 10, 20, 40  # windows of a trial
_REACH = 12.0  # half-widths
_DAMPING = (0.001, 0.06)
_RANDOM = 1.6  # the envelope's mean fourth power: 2 under a random load, and 1 for a machine
_SWAY = 0.02  # how far a machine's speed may stray within a window
_RETRY_AFTER = 20  # searches


@dataclass(eq=False)
class Trial:
    hertz: float
    half_width: float
    core: Floats
    """The levelled channels' covariance in the peak, summed over windows."""
    around: Floats
    swell: float = 0.0
    windows: int = 0
    rows: list[list[float]] = field(default_factory=list)
    """Each window's reading, and then its broadening."""

    @property
    def pole(self) -> complex:
        return complex(self.half_width, self.hertz)

    def model(self, model: Model) -> Model:
        """One that watches only this peak."""
        others, live = apart_from(model, self.pole), np.flatnonzero(model.gains)
        shape, clutter = np.zeros(len(model.gains)), np.zeros((1, *model.clutter.shape[1:]))
        shape[live] = mixing.shape_of(self.core / _SHAPED, self.around / _SHAPED)
        clutter[0, live[:, None], live] = self.around / _SHAPED
        presences = [row[4] for row in self.rows] or [2 * VISIBLE]
        return replace(
            model,
            poles=np.concatenate([[self.pole], model.poles[others]]),
            shapes=np.vstack([shape, model.shapes[others]]),
            clutter=clutter,
            reaches=np.array([_REACH * (self.half_width + BLUR_BINS / model.seconds)]),
            presences=np.array([np.median(presences)]),
            slacks=np.zeros(1),
        )

    def take_shape(self, levelled: Complexes, pole: complex) -> None:
        """`pole` is where the peak lies in this window, in bins."""
        core, around = mixing.covariances(levelled[None], pole)
        self.core, self.around = self.core + core.real, self.around + around.real
        radius = max(4 * pole.real, _SWAY * pole.imag)
        band = levelled[:, round(pole.imag - radius) : round(pole.imag + radius) + 1]
        envelope = power_of(np.fft.ifft(band[power_of(band).sum(axis=1).argmax()]))
        self.swell += float(np.mean(envelope**2) / (np.mean(envelope) ** 2 + 1e-100)) / _SHAPED

    def place(self) -> bool:
        """Move the pole to where the readings put it. False if they show no mode."""
        if not self.shown():
            return False
        stretch, *_, broadening = np.median(self.rows, axis=0).tolist()
        self.hertz, self.half_width = self.hertz * stretch, self.half_width * math.exp(broadening)
        self.rows = []
        return _DAMPING[0] < self.half_width / self.hertz < _DAMPING[1] and self.swell > _RANDOM

    def shown(self) -> bool:
        return bool(np.quantile([row[4] for row in self.rows], 0.3) > 3 * VISIBLE)

    def steady(self) -> bool:
        """Whether its width has settled, and it stays put from one window to the next."""
        stretches, variances, *_, broadenings = np.array(self.rows).T
        allowed = max(3 * math.sqrt(np.median(variances)), 0.005)
        jumps = np.abs(np.diff(stretches))
        return bool(abs(np.median(broadenings)) < 0.4 and np.quantile(jumps, 0.75) < allowed)


@dataclass(eq=False)
class Scout:
    levels: NDArray[np.float32] = field(default_factory=lambda: np.zeros(0, np.float32))
    """The sum of the windows' log spectra, with the weather's stretch taken out."""
    windows: int = 0
    searches: int = 0
    tried: list[float] = field(default_factory=list)
    trial: Trial | None = None

    def update(
        self, contents: Contents, spectrum: Complexes, seconds: float, shift: float, load: float
    ) -> Contents | None:
        """Take in a healthy window's transform. Returns new contents once a peak has passed.

        `shift` and `load` are the logarithms of the modes' mean stretch and amplitude.
        """
        model = contents.model
        if self.trial:
            return self._try(self.trial, contents, spectrum, seconds, math.exp(shift), load)
        self.windows += 1
        if self.windows % _EVERY or model.modes >= MOST_MODES:
            return None
        top = min(_ABOVE * model.poles[: model.modes].imag.max(), model.limits[1])
        step = max(top / _CELLS, 1 / model.seconds)
        places = np.arange(0.5, top / step) * (step * math.exp(shift) * seconds) + 0.5
        edges = places.astype(np.intp).clip(LOWEST_BIN, spectrum.shape[1] - 2)
        power = np.square(model.gains) @ power_of(spectrum[:, : edges[-1] + 1])
        cells = np.add.reduceat(power, edges)[:-1] / np.maximum(np.diff(edges), 1)
        if self.windows == _EVERY or len(self.levels) != len(cells):
            self.levels, self.windows = np.zeros(len(cells), np.float32), _EVERY
        self.levels += np.log(cells + 1e-30)
        if self.windows == _EVERY * _SCANS:
            self._search(contents, step)
        return None

    def _search(self, contents: Contents, step: float) -> None:
        self.windows, self.searches = 0, self.searches + 1
        if self.searches % _RETRY_AFTER == 0:
            self.tried = []
        if any(peak.reason in CHOSEN for peak in contents.rejected):
            return
        model = contents.model
        watched, live = model.poles[: model.modes], np.count_nonzero(model.gains)
        refused = [peak.frequency_hz for peak in contents.rejected if peak.reason not in FAINT]
        known = np.array([*refused, *self.tried, *model.tones.mean(axis=1)])
        power = np.exp(self.levels.astype(np.float64) / _SCANS)
        for pole in (peaks.pick(power, 0.6 * _SCANS, _PROMINENCE) + 1j) * step:
            room = np.maximum(_CLEAR_OF * np.maximum(watched.real, pole.real), 0.05 * pole.imag)
            if (
                pole.imag > max(model.limits[0], 10 * pole.real)
                and pole.real * model.seconds > 0.8
                and (np.abs(watched.imag - pole.imag) > room).all()
                and (np.abs(known - pole.imag) > SAME_WITHIN * pole.real).all()
            ):
                self.tried.append(float(pole.imag))
                self.trial = Trial(float(pole.imag), float(pole.real), *np.zeros((2, live, live)))
                return

    def _try(
        self,
        trial: Trial,
        contents: Contents,
        spectrum: Complexes,
        seconds: float,
        stretch: float,
        load: float,
    ) -> Contents | None:
        model, in_bins = contents.model, trial.pole * stretch * seconds
        trial.windows += 1
        if in_bins.imag + 3 * in_bins.real >= spectrum.shape[1]:
            self.trial = None
            return None
        if trial.windows <= _SHAPED:
            live = model.gains > 0
            trial.take_shape(spectrum[live] * model.gains[live, None] / math.exp(load), in_bins)
            return None
        alone = trial.model(model)
        seen = examine(
            alone, spectrum, plan_for(alone, seconds, spectrum.shape[1], np.array([stretch]))
        )
        power = math.exp(2 * load)
        scales = (stretch, 1.0, power, power, 1.0, power, 1.0, 1.0)
        row = np.concatenate([*astuple(seen.reading), seen.broadenings]) / scales
        trial.rows.append(row.tolist())
        if trial.windows == _PLACED and not trial.place():
            self.trial = None
        elif trial.windows == _JUDGED:
            self.trial = None
            if trial.shown() and trial.steady():
                readings = Reading(*np.array(trial.rows).T[:-1, :, None])
                return with_mode(contents, trial.model(model), readings)
        return None
