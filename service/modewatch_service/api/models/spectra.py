"""The spectra of a reference and of a window."""

from pydantic import Field

from modewatch_service.api.models.common import Filters
from modewatch_service.documents import ResponseModel, example
from modewatch_service.times import Time

MAX_CHANNELS_SHOWN = 32


class SpectrumQuery(Filters):
    """Which spectra to give."""

    channel: int | None = Field(
        None, ge=0, description=f"Counted from 0. The default is the first {MAX_CHANNELS_SHOWN}."
    )


class ChannelSpectrum(ResponseModel):
    """One channel's one-sided power spectral density, in the samples' unit squared per Hz."""

    channel: int = Field(description="Counted from 0.")
    welch: list[float] = Field(description="The averaged periodogram.")
    arma: list[float] = Field(description="The fitted ARMA model's density.")
    ar_order: int
    ma_order: int


class ReferenceSpectrum(ResponseModel):
    """The spectrum of the baseline."""

    version: int
    frequencies_hz: list[float]
    channels: list[ChannelSpectrum]


class WindowSpectrum(ResponseModel):
    """The spectrum of one window."""

    window_id: str
    timestamp: Time
    frequencies_hz: list[float]
    channels: list[ChannelSpectrum]


_CHANNEL = {"channel": 0, "welch": [2e-7, 9e-6], "arma": [3e-7, 8e-6], "ar_order": 8, "ma_order": 8}
_CURVES = {"frequencies_hz": [2.3, 2.4], "channels": [_CHANNEL]}


class Spectra(ResponseModel):
    """The reference's spectrum and the latest window's. Each has its own frequencies."""

    model_config = example(
        units="m/s²",
        reference={"version": 1, **_CURVES},
        latest={"window_id": "w-0412", "timestamp": "2026-03-01T12:00:00Z", **_CURVES},
    )

    units: str | None = Field(description="The samples' unit, from the sensor's settings.")
    reference: ReferenceSpectrum | None = Field(description="Null while the sensor learns.")
    latest: WindowSpectrum | None = Field(description="Null until a window has come.")
