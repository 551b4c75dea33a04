"""The spectrum of a whole recording, in bounded memory, and its peaks."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter1d
from scipy.signal import find_peaks

from modewatch import InputError
from modewatch.spectra import MIN_SAMPLES, Spectrum, mean_spectrum
from modewatch_service.readers import Recording
from modewatch_service.readers.table import Floats, Progress

_LONGEST_PART = 1 << 15
_LEAST_PROMINENCE_DB = 6.0
_MOST_PEAKS = 12
_MOST_EXCESS = 5.0  # of the ARMA curve over the measured density


@dataclass(frozen=True)
class Peak:
    """A maximum of one channel's ARMA density. It may be a mode or a machine's tone."""

    frequency_hz: float
    density: float
    prominence_db: float


def recording_spectrum(
    recording: Recording, band_hz: tuple[float, float] | None, advance: Progress
) -> Spectrum:
    """The mean over windows that divide the longest stretch evenly."""
    longest = max(recording.stretch_lengths)
    if longest < MIN_SAMPLES:
        raise InputError(
            f"the longest run without a gap has {longest} samples, and a spectrum needs "
            f"{MIN_SAMPLES}. Give a longer recording."
        )
    length = longest // -(-longest // _LONGEST_PART)
    total = recording.window_count(length)

    def windows() -> Iterator[Floats]:
        for done, window in enumerate(recording.windows(length)):
            advance(done / total)
            if len(window.samples) == length:
                yield window.samples

    spectrum = mean_spectrum(windows(), recording.sample_rate, band_hz=band_hz)
    if not spectrum.welch.any():
        raise InputError("the signal never changes. Choose other --channels, or mend the sensor.")
    return spectrum


def peaks_of(spectrum: Spectrum, column: int) -> list[Peak]:
    """The most prominent peaks that the measured density bears out, in rising frequency."""
    density = spectrum.arma[:, column]
    if not density.any():
        return []
    places, found = find_peaks(10 * np.log10(density), prominence=_LEAST_PROMINENCE_DB)
    prominences, measured = found["prominences"], maximum_filter1d(spectrum.welch[:, column], 3)
    return [
        Peak(float(spectrum.frequencies_hz[places[n]]), float(density[places[n]]), prominences[n])
        for n in np.sort(np.argsort(-prominences)[:_MOST_PEAKS])
        if measured[places[n]] * _MOST_EXCESS > density[places[n]]
    ]
