"""A healthy structure's model, and the test of a new window against it."""

from __future__ import annotations

import json
import math
from collections.abc import Iterable
from dataclasses import replace
from functools import cache, cached_property
from itertools import groupby, islice
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from modewatch import stored
from modewatch.checking.diagnosis import diagnose
from modewatch.checking.fit import VISIBLE
from modewatch.checking.limits import limits_for
from modewatch.checking.measure import measure, measure_many
from modewatch.checking.setup import Setup, set_up
from modewatch.errors import FormatError, InputError
from modewatch.learning import summary
from modewatch.learning.extension import extended
from modewatch.learning.pipeline import learn_contents
from modewatch.learning.power import unwatched_warning
from modewatch.learning.selection import selected
from modewatch.records import BaselineSpectrum, Mode, RejectedPeak, SingularValues, Verdict
from modewatch.windows import (
    MIN_WINDOW_SAMPLES,
    as_number,
    as_rate,
    as_window,
    transform,
    transform_many,
)

_RATE_TOLERANCE = 1.25
_FEWEST_CYCLES = 16
_BATCH_VALUES = 2**16  # larger arrays leave the cache, and are mapped afresh for each batch


class Reference:
    """Made by `learn` or `from_json`, and never changed afterwards."""

    def __init__(self, contents: stored.Contents) -> None:
        self._contents = contents
        self._hertz = np.abs(contents.model.poles[: contents.model.modes]).tolist()
        self._latest: tuple[object, Setup] | None = None  # most windows can share one
        self.sample_rate: float = contents.sample_rate
        self.channels: int = len(contents.model.gains)
        self.window_length: int = contents.window_length
        """Of the baseline's windows, in samples."""
        self.baseline_windows: int = contents.baseline_windows
        self.false_alarm_rate: float = contents.false_alarm_rate
        self.rejected: tuple[RejectedPeak, ...] = tuple(
            sorted(contents.rejected, key=lambda peak: peak.frequency_hz)
        )
        """The baseline's other clear peaks, in rising frequency."""

    def __repr__(self) -> str:
        hertz = ", ".join(f"{mode.frequency_hz:.4g}" for mode in self.modes)
        return f"<Reference: {hertz} Hz, from {self.baseline_windows} windows>"

    @cached_property
    def modes(self) -> tuple[Mode, ...]:
        """The watched modes, in rising frequency."""
        return tuple(summary.describe(self._contents, j) for j in range(len(self._hertz)))

    @property
    def warnings(self) -> tuple[str, ...]:
        """Doubts about the baseline. If most of its power is not watched, that comes first."""
        return (
            *unwatched_warning(self.rejected),
            *self._contents.warnings,
            *summary.short_window_warning(self.modes, self.window_length / self.sample_rate),
        )

    @property
    def mac(self) -> NDArray[np.float64]:
        """The modal assurance criterion of each pair of modes: 1 if the channels see one shape."""
        shapes = np.array([mode.shape for mode in self.modes])
        shapes /= np.linalg.norm(shapes, axis=1, keepdims=True)
        return np.minimum(np.square(shapes @ shapes.T), 1.0)

    @property
    def singular_values(self) -> SingularValues:
        """Of the first baseline, for a plot in which to judge the choice of modes."""
        return summary.singular_values_of(self._contents)

    @property
    def suggested_window_length(self) -> int:
        """The fewest samples that do the watched modes justice. Longer windows do no harm."""
        return math.ceil(summary.suggested_seconds(self.modes) * self.sample_rate)

    @property
    def calm_share(self) -> float:
        """The share of the baseline's windows in which no mode showed."""
        return float((self._contents.history.presences <= VISIBLE).all(axis=1).mean())

    @property
    def threshold(self) -> float:
        """The value of the global statistic above which a window is flagged."""
        return limits_for(len(self._hertz), self.false_alarm_rate).total

    @cached_property
    def min_window_length(self) -> int:
        """The fewest samples that `check` accepts."""
        cycles = math.ceil(_FEWEST_CYCLES * self.sample_rate / self._hertz[0])
        return max(
            MIN_WINDOW_SAMPLES, min(max(self.window_length // 4, cycles), self.window_length)
        )

    @property
    def temperature_range(self) -> tuple[float, float] | None:
        """The baseline's lowest and highest temperature, if it had any."""
        return self._contents.temperature_range

    @property
    def band_hz(self) -> tuple[float, float]:
        """The span of the bands in which the modes are read."""
        edges = self._contents.model.bands.edges
        return max(float(edges.min()), 0.0), min(float(edges.max()), self.sample_rate / 2)

    @property
    def order(self) -> int:
        """Of the AR model: two for each mode."""
        return 2 * len(self._hertz)

    @property
    def decimation(self) -> int:
        """The largest factor by which the sample rate can fall and still hold the band."""
        return max(1, int(self.sample_rate / (2 * self.band_hz[1])))

    @property
    def ar(self) -> NDArray[np.float64]:
        """The AR polynomial at `sample_rate / decimation`, starting with 1 as in `lfilter`."""
        damping = np.array([mode.damping_ratio for mode in self.modes])
        turns = np.array([mode.frequency_hz for mode in self.modes]) / self.sample_rate
        roots = np.exp(
            2 * np.pi * self.decimation * turns * (1j * np.sqrt(1 - damping**2) - damping)
        )
        return np.poly(np.concatenate([roots, roots.conj()])).real.astype(np.float64)

    @property
    def spectrum(self) -> BaselineSpectrum:
        packed = self._contents.spectrum
        frequencies = np.fft.rfftfreq(packed.segment, 1 / self.sample_rate).astype(np.float64)
        return BaselineSpectrum(frequencies, packed.density())

    def check(
        self,
        window: ArrayLike,
        temperature: float | None = None,
        *,
        sample_rate: float | None = None,
        exclude_channels: Iterable[int] = (),
    ) -> Verdict:
        """Test whether a window comes from the reference's modes, and diagnose each of them.

        Args:
            window: Shaped (samples,) or (samples, channels).
            temperature: In degrees Celsius. It counts only if the baseline had temperatures.
            sample_rate: The window's true rate, if the sensor's clock has drifted.
            exclude_channels: Indices of channels to leave out, such as a dead one.
        """
        samples = self._samples(window)
        if temperature is not None:
            temperature = as_number(temperature, "temperature")
        if self._contents.temperatures is None:
            temperature = None
        model, plan, context = self._setup(
            len(samples), self._rate(sample_rate), temperature, self._excluded(exclude_channels)
        )
        return diagnose(measure(model, transform(samples), plan), context)

    def check_many(
        self,
        windows: Iterable[ArrayLike],
        *,
        sample_rate: float | None = None,
        exclude_channels: Iterable[int] = (),
    ) -> list[Verdict]:
        """The verdicts that `check` gives, found for many windows in one set of array operations.

        Args:
            windows: Any number. Those of one length that follow each other are read together.
            sample_rate: As for `check`.
            exclude_channels: As for `check`.
        """
        rate, excluded = self._rate(sample_rate), self._excluded(exclude_channels)
        verdicts = []
        for length, run in groupby(map(self._samples, windows), key=len):
            model, plan, context = self._setup(length, rate, None, excluded)
            size, repeated = max(_BATCH_VALUES // (length * self.channels), 1), cache(plan.repeated)
            while batch := list(islice(run, size)):
                readings = measure_many(model, transform_many(batch), plan, repeated(len(batch)))
                verdicts += [diagnose(reading, context) for reading in readings]
        return verdicts

    def extend(
        self, windows: Iterable[ArrayLike], temperatures: Iterable[float] | None = None
    ) -> Reference:
        """A new reference whose baseline also holds these healthy windows."""
        checked = [self._samples(window) for window in windows]
        return Reference(extended(self._contents, checked, temperatures))

    def with_modes(self, modes_hz: Iterable[float]) -> Reference:
        """A reference from the same baseline that watches exactly the modes nearest to these.

        Args:
            modes_hz: Frequencies of `modes`, or of `rejected` peaks that are `watchable`.
        """
        return Reference(selected(self._contents, modes_hz))

    def with_false_alarm_rate(self, false_alarm_rate: float) -> Reference:
        """The same reference with another threshold."""
        return Reference(replace(self._contents, false_alarm_rate=as_rate(false_alarm_rate)))

    def to_dict(self) -> dict[str, Any]:
        """Plain values, with a format version, from which `from_dict` restores it exactly."""
        return stored.to_dict(self._contents)

    def to_json(self) -> str:
        return json.dumps(self.to_dict(), allow_nan=False, separators=(",", ":"))

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> Reference:
        """Raises `FormatError` if the data is damaged, or comes from a newer release."""
        return cls(stored.from_dict(data))

    @classmethod
    def from_json(cls, text: str | bytes) -> Reference:
        try:
            data = json.loads(text)
        except (ValueError, RecursionError) as error:
            raise FormatError(f"The reference is not JSON ({error}). Export it again.") from error
        return cls.from_dict(data)

    def _setup(self, *key: Any) -> Setup:
        """Takes the arguments of `set_up`, after the contents."""
        latest = self._latest
        if latest is None or latest[0] != key:
            latest = self._latest = key, set_up(self._contents, *key)
        return latest[1]

    def _samples(self, window: ArrayLike) -> NDArray[np.float64]:
        samples = as_window(window)
        if samples.shape[1] != self.channels:
            raise InputError(
                f"The window has {samples.shape[1]} channels, and the reference has "
                f"{self.channels}. Give the same channels as the baseline had."
            )
        if len(samples) < self.min_window_length:
            raise InputError(
                f"The window has {len(samples)} samples. This reference needs at least "
                f"{self.min_window_length}, and was learnt from windows of {self.window_length}."
            )
        return samples

    def _rate(self, sample_rate: float | None) -> float:
        if sample_rate is None:
            return self.sample_rate
        rate = as_number(sample_rate, "sample_rate", positive=True)
        if not 1 / _RATE_TOLERANCE <= rate / self.sample_rate <= _RATE_TOLERANCE:
            raise InputError(
                f"A rate of {rate:g} Hz is too far from the reference's {self.sample_rate:g} Hz "
                "to be a drift of the clock. Learn a reference at the new rate."
            )
        return rate

    def _excluded(self, channels: Iterable[int]) -> tuple[int, ...]:
        """Those of the channels that the reference uses."""
        asked = tuple(channels)
        if not asked:
            return ()
        if not all(isinstance(c, Integral) and 0 <= c < self.channels for c in asked):
            raise InputError(
                f"exclude_channels must be indices from 0 to {self.channels - 1}; "
                f"got {list(asked)}."
            )
        live = set(np.flatnonzero(self._contents.model.gains).tolist())
        if live.issubset(asked):
            raise InputError("exclude_channels leaves no channel that the reference uses.")
        return tuple(sorted(live.intersection(asked)))


def learn(
    windows: Iterable[ArrayLike],
    sample_rate: float,
    temperatures: Iterable[float] | None = None,
    false_alarm_rate: float = 0.01,
    *,
    band_hz: tuple[float, float] | None = None,
    order: int | None = None,
    modes_hz: Iterable[float] | None = None,
) -> Reference:
    """Find a structure's modes, and how they scatter while it is healthy.

    Args:
        windows: Ten or more, in time order, each shaped (samples,) or (samples, channels).
        sample_rate: In hertz.
        temperatures: One for each window, in degrees Celsius.
        false_alarm_rate: The share of healthy windows that `check` may flag.
        band_hz: Watch only the modes between these two frequencies.
        order: The AR order. At most `order // 2` modes are watched, the clearest first.
        modes_hz: Watch exactly the modes nearest to these frequencies.

    Raises:
        InputError: An argument cannot be used.
        BaselineError: The windows are too few, or show no resonance.
    """
    return Reference(
        learn_contents(
            windows, sample_rate, temperatures, false_alarm_rate, band_hz, order, modes_hz
        )
    )
