"""Even out a load that swells and fades within the window.

Without this, a few loud seconds carry the whole estimate and it scatters more than the stationary
theory says. Each mode's band is taken to baseband, which decimates it. The whitened signal there
follows the load; dividing by its smoothed level weighs each stretch of time equally. A slow
positive gain leaves the phase, and so the frequency, alone. What unevenness remains scales the
variance, as covariance (9) of Basseville et al. (1986) does in the time domain.
"""

from __future__ import annotations

import numpy as np
from scipy import fft

from modewatch.arrays import Complexes, Floats, Integers
from modewatch.checking.bands import Cells
from modewatch.windows import power_of

_WORTH_EVENING = 0.15  # excess variance
_QUIETEST = 0.08  # of the mean power: a lull is not amplified past this, as it is mostly noise
_SMOOTHING = 0.9  # the gain's bandwidth, in half-widths of the mode
_MEMORY = 8  # half-widths: faster swings of the load are lost on the mode
_FEWEST_FAST = 8  # bins


class Evener:
    """Holds what depends only on the cells and on the modes' half-widths in bins."""

    def __init__(self, cells: Cells, half_widths: Floats) -> None:
        self._open = cells.weights > 0
        self._repeats = cells.counts.copy()
        self._repeats[:, -1] += cells.width - cells.counts.sum(axis=1)
        spans = cells.weights.sum(axis=1, keepdims=True) + 1
        widths = half_widths[:, None]
        rates = np.arange(cells.width // 2 + 1)
        memory = 2 / (1 + np.square(rates / (2 * widths))) * (rates < _MEMORY * widths + 2)
        memory[:, 0] = 0.0
        total = memory.sum(axis=1, keepdims=True)
        # Separate blows raise the swings at every rate alike, and add no variance.
        fast = (rates > _MEMORY * widths) & (rates < spans / 2)
        fast &= fast.sum(axis=1, keepdims=True) >= _FEWEST_FAST
        overlap = (fast * (1 - rates / spans)).sum(axis=1, keepdims=True) + 1e-9
        self._weights = np.stack([memory, fast * total / overlap], axis=1)
        self._chance = total / spans
        self._gusty = _WORTH_EVENING + 3 * np.sqrt(2 * np.pi * half_widths) / spans[:, 0]
        self._low_pass = np.exp(-0.5 * (rates / np.minimum(_SMOOTHING * widths, spans / 25)) ** 2)

    def even_out(self, bands: Complexes, guess: Floats) -> tuple[Complexes, Floats]:
        """The bands (the same array if all were steady), and the factor on each mode's variance."""
        width = bands.shape[1]
        whitening = (self._open / np.sqrt(guess)).repeat(self._repeats.ravel()).reshape(-1, width)
        load = power_of(fft.ifft(bands * whitening, overwrite_x=True))
        swell = fft.rfft(load)
        excess = self._excess(swell, slice(None))
        if len(gusty := np.flatnonzero(excess[:, 0] > self._gusty)):
            swell, bands = swell[gusty], bands.copy()
            level = np.maximum(fft.irfft(swell * self._low_pass[gusty], width), 0.0)
            gain = 1 / (level + (_QUIETEST / width) * swell[:, :1].real + 1e-100)
            evened = fft.rfft(load[gusty] * gain)
            excess[gusty] = self._excess(evened, gusty)
            gain *= swell[:, :1].real / (evened[:, :1].real + 1e-100)
            steady = fft.ifft(bands[gusty] * (whitening[gusty] > 0)) * np.sqrt(gain)
            bands[gusty] = fft.fft(steady)
        return bands, 1 + np.maximum(excess[:, 0] - np.maximum(excess[:, 1], 0.0), 0.0)

    def _excess(self, swell: Complexes, rows: Integers | slice) -> Floats:
        """The relative variance of the load's power over the mode's memory, and the blows' part."""
        depth = power_of(swell)
        swings = (self._weights[rows] @ depth[..., None])[..., 0]
        return swings / (depth[:, :1] + 1e-100) - self._chance[rows]
