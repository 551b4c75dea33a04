"""A window beside the state that it is most like, as a chart shows them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from modewatch.arrays import Floats
from modewatch.machines.monitor import MachineMonitor


@dataclass(frozen=True, eq=False)
class Curves:
    """In dB, shaped (channels, frequencies)."""

    frequencies_hz: Floats
    window: Floats
    usual: Floats | None


@dataclass(frozen=True, eq=False)
class Overview:
    state: int | None
    """The number of the state that `usual` is of."""
    bands: Curves
    """Each band's mean square, over one unit squared."""
    envelope: Curves
    """Over the envelope's own noise."""


def overview(monitor: MachineMonitor, window: ArrayLike) -> Overview:
    """It leaves what the monitor has learnt as it is."""
    spectrum = monitor.spectrum(window)
    grid, levels = spectrum.grid, spectrum.levels()
    fits = monitor.duty.fits(spectrum, None, None)
    state = max(fits, key=lambda fit: (fit.state.trusted, fit.alike)).state if fits else None

    def curves(hertz: Floats, part: slice) -> Curves:
        return Curves(hertz, levels[:, part], state.mean[:, part] if state else None)

    bands = curves(np.sqrt(grid.bands_hz.prod(axis=0)), slice(grid.bands))
    cells = curves((grid.cells_hz[1:] + grid.cells_hz[:-1]) / 2, slice(grid.bands, None))
    return Overview(state.number if state else None, bands, cells)
