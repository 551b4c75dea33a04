"""The whole life of one sensor: it learns the modes, then what moves them, and raises alarms."""

from __future__ import annotations

import math
import zlib
from collections.abc import Iterable, Mapping
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from modewatch.checking.setup import Sought
from modewatch.errors import BaselineError, FormatError, InputError
from modewatch.learning.baseline import MIN_BASELINE_WINDOWS
from modewatch.learning.pipeline import as_overrides
from modewatch.reference import Reference, learn
from modewatch.status import ModeOutlook, Outlook, Status
from modewatch.tracking import revision
from modewatch.tracking.conditions import as_conditions, possible
from modewatch.tracking.findings import status_of
from modewatch.tracking.life import Held, Life, as_time, in_order
from modewatch.tracking.outlook import smallest_changes
from modewatch.tracking.packing import pack, unpack
from modewatch.tracking.regressors import TEMPERATURE
from modewatch.tracking.saved import CLASSES
from modewatch.tracking.sight import Sight, look
from modewatch.tracking.units import DAY
from modewatch.tracking.watch import Watch
from modewatch.windows import as_number, as_rate, as_run_length, as_window, transform

_MOST_BASELINE_WINDOWS = 10_000

Conditions = Mapping[str, float | None]


class Monitor:
    """Give it a sensor's windows in turn, and it says whether the structure has changed.

    It finds the modes in the first windows, and watches from then on. It goes on learning how the
    temperature, the load, the calendar and any other condition move them, and how far they wander.

    Args:
        sample_rate: In hertz.
        reference: Watch these modes from the first window. Unless `teach` is called first, the
            reference's baseline is taken to have ended just before that window.
        baseline_windows: How many windows the modes are found in.
        false_alarm_rate: The share of healthy windows whose own verdict may be `changed`.
        windows_between_false_alarms: A healthy structure alarms once in so many, or less often.
        band_hz: As for `learn`.
        order: As for `learn`.
        modes_hz: As for `learn`.
    """

    def __init__(
        self,
        sample_rate: float,
        *,
        reference: Reference | None = None,
        baseline_windows: int = 30,
        false_alarm_rate: float = 0.01,
        windows_between_false_alarms: float = 100_000,
        band_hz: tuple[float, float] | None = None,
        order: int | None = None,
        modes_hz: Iterable[float] | None = None,
    ) -> None:
        rate = as_number(sample_rate, "sample_rate", positive=True)
        between = as_run_length(windows_between_false_alarms)
        if not isinstance(baseline_windows, Integral) or not (
            MIN_BASELINE_WINDOWS <= baseline_windows <= _MOST_BASELINE_WINDOWS
        ):
            raise InputError(
                f"baseline_windows must be a whole number from {MIN_BASELINE_WINDOWS} to "
                f"{_MOST_BASELINE_WINDOWS}; got {baseline_windows!r}."
            )
        if reference is not None:
            reference._rate(rate)
        asked = as_overrides(rate, band_hz, order, modes_hz)
        overrides = {
            "false_alarm_rate": as_rate(false_alarm_rate),
            "band_hz": asked.band_hz,
            "order": asked.order,
            "modes_hz": asked.modes_hz,
        }
        self._life: Life = Life(rate, int(baseline_windows), between, overrides)
        self._reference: Reference | None = reference

    def __repr__(self) -> str:
        return f"<Monitor: {self._reference or f'learning, with {len(self._life.held)} windows'}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return self.from_bytes, (self.to_bytes(),)

    @property
    def reference(self) -> Reference | None:
        """The modes that are watched; None while learning.

        It is a new object whenever they change, as when `update` has taken up another mode. The
        status that such an update returns still lists the modes as they were.
        """
        return self._reference

    @property
    def windows_between_false_alarms(self) -> float:
        """It can be set at any time, and all that was learnt stays."""
        return self._life.between_false_alarms

    @windows_between_false_alarms.setter
    def windows_between_false_alarms(self, windows: float) -> None:
        self._life.between_false_alarms = between = as_run_length(windows)
        if watch := self._life.watch:
            watch.frequencies.aim_at(between)
            watch.damping.aim_at(between)

    @property
    def outlook(self) -> Outlook | None:
        """What it can see today, and which conditions it has met. None until it watches."""
        watch, reference = self._life.watch, self._reference
        if watch is None or reference is None or not watch.clock.windows:
            return None
        variances = np.array([usual.usual_variance for usual in reference._contents.calibrations])
        clock, gauges = watch.clock, watch.conditions.gauges
        sizes = smallest_changes(watch.frequencies, variances, clock.newest, clock.usual_gap)
        hertz = [mode.frequency_hz for mode in reference.modes]
        return Outlook(
            tuple(map(ModeOutlook, hertz, sizes[0].tolist(), sizes[1].tolist())),
            {name: (gauge.low, gauge.high) for name, gauge in gauges.items()},
            days=watch.frequencies.direct.age / DAY,
            windows=clock.windows,
        )

    def update(
        self,
        window: ArrayLike,
        time: float | None = None,
        conditions: Conditions | None = None,
        *,
        sample_rate: float | None = None,
        exclude_channels: Iterable[int] = (),
        late: bool | None = None,
    ) -> Status:
        """Take in the next window. If it raises `InputError`, nothing has changed.

        Args:
            window: Shaped (samples,) or (samples, channels).
            time: In seconds since 1970. Without it, the window follows on from the last.
            conditions: Up to `MAX_CONDITIONS` named numbers that may move the modes.
                `temperature` is the air's, in degrees Celsius. None and NaN stand for missing.
            sample_rate: The window's true rate, if the sensor's clock has drifted.
            exclude_channels: Indices of channels to leave out, such as a dead one.
            late: For a caller who knows better than the stamps. True gives the window a verdict
                and keeps nothing of it. False counts it, even if the clock was set back.
        """
        time, given = as_time(time), as_conditions(conditions)
        if (reference := self._reference) is None:
            return self._hold(Held(as_window(window).copy(), time, given))
        samples, excluded = reference._samples(window), reference._excluded(exclude_channels)
        rate = reference._rate(self._life.sample_rate if sample_rate is None else sample_rate)
        return self._watch(reference, Held(samples, time, given), rate, excluded, late)

    def teach(
        self,
        windows: Iterable[ArrayLike],
        times: Iterable[float | None] | None = None,
        conditions: Iterable[Conditions | None] | None = None,
    ) -> None:
        """Learn from windows that are known to be healthy, such as the reference's own baseline.

        Args:
            windows: Those older than the newest one seen are passed over.
            times: One for each window.
            conditions: One mapping for each window.
        """
        reference = self._learnt("be taught")
        samples = [reference._samples(window) for window in windows]
        stamps = [None] * len(samples) if times is None else list(times)
        givens = [None] * len(samples) if conditions is None else list(conditions)
        if not len(samples) == len(stamps) == len(givens):
            raise InputError(
                f"There are {len(samples)} windows, {len(stamps)} times and {len(givens)} sets of "
                "conditions. Give one of each for every window."
            )
        self._teach(
            reference, list(map(Held, samples, map(as_time, stamps), map(as_conditions, givens)))
        )

    def accept(self) -> None:
        """Take the structure as it now is for healthy. What was learnt of the weather stays."""
        reference = self._learnt("accept a change")
        if self._life.watch is None:
            self._life.accepted = True
        else:
            self._reference = Reference(revision.accept(self._life.watch, reference._contents))

    def adopt(self, reference: Reference) -> None:
        """Watch another reference's modes. Those that it shares keep what was learnt of them."""
        reference._rate(self._life.sample_rate)
        if (watch := self._life.watch) and (old := self._reference):
            if reference.channels != old.channels:
                raise InputError(
                    f"The reference has {reference.channels} channels, and the monitor has "
                    f"{old.channels}. Start a new monitor for it."
                )
            revision.adopt(watch, old._contents, reference._contents)
        self._reference, self._life.held, self._life.obstacle = reference, [], None

    def restrict(
        self,
        *,
        band_hz: tuple[float, float] | None = None,
        order: int | None = None,
        modes_hz: Iterable[float] | None = None,
    ) -> None:
        """Replace these three arguments of the constructor, which bound the modes it takes up."""
        asked = as_overrides(self._life.sample_rate, band_hz, order, modes_hz)
        self._life.overrides.update(
            band_hz=asked.band_hz, order=asked.order, modes_hz=asked.modes_hz
        )

    def to_bytes(self, with_reference: bool = True) -> bytes:
        """All of it, with a format version. While learning, that includes the windows so far.

        Args:
            with_reference: False leaves the reference out, for a caller who stores that apart.
        """
        text = self._reference.to_json() if self._reference and with_reference else ""
        packed = zlib.compress(text.encode()) if text else b""
        return pack([self._life, np.frombuffer(packed, np.uint8)])

    @classmethod
    def from_bytes(cls, data: bytes, reference: Reference | None = None) -> Monitor:
        """A monitor that goes on exactly as the saved one would have.

        Args:
            data: From `to_bytes`.
            reference: The monitor's own, if it was left out.

        Raises:
            FormatError: The data is damaged, or comes from a newer release.
        """
        monitor = cls.__new__(cls)
        life, packed = unpack(data, (Life, Held, *CLASSES))
        if reference is None and len(packed):
            reference = Reference.from_json(zlib.decompress(packed))
        monitor._life, monitor._reference, watch = life, reference, life.watch
        if watch and (reference is None or 2 * len(watch.attendance) != reference.order):
            raise FormatError(
                "The monitor was saved without its reference. Give the one that it had then."
            )
        return monitor

    def _learnt(self, action: str) -> Reference:
        if self._reference is None:
            raise BaselineError(f"The monitor is still learning, so it cannot {action} yet.")
        return self._reference

    def _hold(self, window: Held) -> Status:
        life = self._life
        if life.held and (usual := life.held[0].samples.shape[1]) != window.samples.shape[1]:
            raise InputError(
                f"The window has {window.samples.shape[1]} channels, and those before it had "
                f"{usual}. Give the same channels each time."
            )
        life.held.append(window)
        if len(life.held) < life.baseline_windows:
            return Status(None, obstacle=life.obstacle)
        held = in_order(life.held)
        length = min(len(each.samples) for each in held)
        degrees = [each.conditions.get(TEMPERATURE, np.nan) for each in held]
        try:
            self._reference = learn(
                [each.samples[:length] for each in held],
                life.sample_rate,
                degrees if all(possible(TEMPERATURE, value) for value in degrees) else None,
                **life.overrides,
            )
        except (BaselineError, InputError) as error:
            life.held, life.obstacle = life.held[len(held) // 3 :], str(error)
        else:
            life.held, life.obstacle = [], None
            self._teach(self._reference, held)
        return Status(None, obstacle=life.obstacle)

    def _teach(self, reference: Reference, windows: list[Held]) -> None:
        life = self._life
        if windows and life.watch is None:
            measured = any(TEMPERATURE in each.conditions for each in windows)
            life.watch = Watch.start(reference._contents, measured, life.between_false_alarms, True)
        for window in in_order(windows):
            self._watch(reference, window, life.sample_rate, (), healthy=True)

    def _watch(
        self,
        reference: Reference,
        window: Held,
        rate: float,
        excluded: tuple[int, ...],
        late: bool | None = None,
        healthy: bool = False,
    ) -> Status:
        life, contents, length = self._life, reference._contents, len(window.samples)
        if life.watch is None:
            measured = TEMPERATURE in window.conditions
            life.watch = Watch.start(contents, measured, life.between_false_alarms, life.accepted)
            if not life.accepted:
                life.watch.recall(contents, window.time)
        watch, spectrum = life.watch, transform(window.samples)

        def read(sought: Sought) -> Sight:
            return look(reference._setup(length, rate, None, excluded, sought), spectrum)

        tick = watch.clock.tick(window.time, length / rate, late)
        if tick.counts:
            sight, verdict = watch.update(contents.model, tick, window.conditions, read, healthy)
        else:
            sight, verdict = watch.check(tick.time, window.conditions, read)
        status = status_of(watch, contents.model, sight, verdict, tick.late)
        calm = not (status.evidence > 0.5 or status.blind or status.channel_fault or excluded)
        if tick.counts and calm and not healthy and self._wants_modes(reference):
            larger = revision.take_up(watch, contents, spectrum, length / rate)
            self._reference = Reference(larger) if larger else reference
        return status

    def _wants_modes(self, reference: Reference) -> bool:
        overrides = self._life.overrides
        return not overrides["modes_hz"] and reference.order + 2 <= (overrides["order"] or math.inf)
