"""Spectra for the API. Pages ask for the same ones over and over, so the latest are remembered."""

import hashlib
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable

from modewatch import Reference
from modewatch.spectra import Spectrum, reference_spectrum, window_spectrum
from modewatch_service.api.models.spectra import ReferenceSpectrum, WindowSpectrum
from modewatch_service.monitor import SensorState, Window
from modewatch_service.store import StoredReference

SPECTRA_REMEMBERED = 64

Band = tuple[float, float]

_remembered: OrderedDict[Hashable, Spectrum] = OrderedDict()
_lock = threading.Lock()


def of_reference(
    stored: StoredReference, channels: tuple[int, ...]
) -> tuple[ReferenceSpectrum, Band]:
    """A baseline's spectrum, and the band that it covers."""
    spectrum = _recall(
        (_digest(stored.json.encode()), channels),
        lambda: reference_spectrum(Reference.from_json(stored.json), channels=channels),
    )
    return ReferenceSpectrum(version=stored.version, **spectrum.to_dict()), spectrum.band_hz


def of_window(
    window: Window, channels: tuple[int, ...], band_hz: Band | None, state: SensorState
) -> WindowSpectrum:
    """A window's spectrum, at the corrected rate if the sensor's clock is known to be off."""
    rate = state.true_sample_rate or window.sample_rate
    spectrum = _recall(
        (_digest(window.samples.tobytes()), window.samples.shape, rate, band_hz, channels),
        lambda: window_spectrum(window.samples, rate, band_hz=band_hz, channels=channels),
    )
    return WindowSpectrum(window_id=window.id, timestamp=window.time, **spectrum.to_dict())


def _digest(content: bytes) -> bytes:
    return hashlib.blake2b(content, digest_size=16).digest()


def _recall(key: Hashable, estimate: Callable[[], Spectrum]) -> Spectrum:
    with _lock:
        spectrum = _remembered.get(key)
    spectrum = spectrum or estimate()
    with _lock:
        _remembered[key] = spectrum
        _remembered.move_to_end(key)
        if len(_remembered) > SPECTRA_REMEMBERED:
            _remembered.popitem(last=False)
    return spectrum
