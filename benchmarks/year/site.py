"""A site through the seasons: weather, traffic and duty move the modes of a sound structure."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import signal

from benchmarks.year.structure import Structure

DAY = 86_400.0
NEW_YEAR = 1_672_531_200.0  # 2023-01-01, in seconds since 1970
Shares = tuple[float, ...] | float  # a relative change of frequency, for each mode or for all


@dataclass(frozen=True)
class Course:
    """What happened at a site: one row for each window."""

    times: np.ndarray
    stretches: np.ndarray  # (windows, modes): each frequency over its nominal value
    loads: np.ndarray
    excited: np.ndarray  # (windows, modes): whether the load drives each mode
    speeds: np.ndarray  # of the machine, in Hz; 0 at rest
    sent: dict[str, np.ndarray]  # what the site measures besides vibration; NaN where it failed

    def conditions(self, i: int) -> dict[str, float]:
        return {name: float(x[i]) for name, x in self.sent.items() if not np.isnan(x[i])}


@dataclass(frozen=True)
class Site:
    about: str
    structure: Structure
    thermal: Shares = 0.0  # for each degree of the structure's core
    lag_hours: float = 8.0  # of the core behind the air
    sun: Shares = 0.0  # for each degree that the skin is warmer than the core
    frost: Shares = 0.0  # when frozen through; it comes slowly and goes quickly
    rain: Shares = 0.0  # when soaked; no site measures it
    softening: Shares = 0.0  # for a tenfold load
    traffic: Shares = 0.0  # at a weekday's peak
    filling: Shares = 0.0  # from empty to full
    running: Shares = 0.0  # while the machine runs
    speeds: tuple[float, float] | None = None  # Hz; its first three harmonics show
    wander: float = 0.001  # each mode's own slow drift, which nothing explains
    scatter: float = 0.0  # the same from one window to the next
    frost_days: float = 0.0  # that it takes to freeze through, where that is slower than the core
    swell: float = 0.0  # a drift that lasts a quarter of an hour, as under wind or traffic
    episodes: float = 0.0  # one mode is this much lower for 16 days, a few times a year
    fitful: tuple[int, ...] = ()  # modes that show in a third of the windows, in spells of days
    breakdowns: bool = False  # the thermometer sticks for weeks, or sends an error code
    outages: bool = False  # the sensor is away for days at a time
    damage: float = 1.0  # times the usual sizes
    climate: float = 10.0  # the year's mean air temperature
    sends: tuple[str, ...] = ("temperature",)
    every_s: float = 7200.0
    days: int = 365

    def course(self, rng: np.random.Generator, first_day: float, days: float) -> Course:
        step, warm_up = self.every_s, int(10 * DAY / self.every_s)
        t = first_day * DAY + step * np.arange(-warm_up, int(days * DAY / step))
        hour, workday = t % DAY / 3600, (t // DAY + 6) % 7 < 5

        def lagged(x: np.ndarray, hours: float) -> np.ndarray:
            keep = np.exp(-step / (3600 * hours))
            return signal.lfilter([1 - keep], [1, -keep], x - x[0]) + x[0]

        def drifting(hours: float) -> np.ndarray:
            keep = np.exp(-step / (3600 * hours))
            noise = rng.standard_normal(len(t)) * np.sqrt(1 - keep**2)
            noise[0] = rng.standard_normal()
            return signal.lfilter([1], [1, -keep], noise)

        summer = -np.cos(2 * np.pi * (t / DAY - 20) / 365)
        clear = 1 / (1 + np.exp(-1.5 * drifting(36)))
        daily = np.cos(2 * np.pi * (hour - 15) / 24) * (1.5 + clear * (4 + 1.5 * summer))
        air = self.climate + 9 * summer + 3.5 * drifting(96) + daily
        sunshine = clear * (6 + 3 * summer) * np.maximum(np.cos(2 * np.pi * (hour - 13) / 24), 0)
        core, skin = lagged(air + 0.4 * sunshine, self.lag_hours), lagged(air + sunshine, 1.5)
        frozen = np.clip(-np.maximum(lagged(air, 2 * self.lag_hours), lagged(air, 3) - 3) / 8, 0, 1)
        if self.frost_days:
            built = np.clip(-lagged(air, 12 * self.frost_days) / 3, 0, 1)
            frozen = np.minimum(built, np.clip((2 - lagged(air, 40)) / 3, 0, 1))
        soaked = np.tanh(6 * lagged(1.0 * (drifting(12) > 1.8), 40))
        busy = np.exp(-0.5 * ((hour - 13) / 4) ** 2) * np.where(workday, 1, 0.4)
        loads = np.exp(0.5 * drifting(18) + 1.2 * busy)
        level = 1 / (1 + np.exp(-drifting(60) - 0.5 * np.sin(2 * np.pi * hour / 24)))
        low, high = self.speeds or (0, 0)
        speeds = (low + (high - low) / (1 + np.exp(-1.5 * drifting(10)))) * (drifting(20) > -0.6)

        effects = (
            (core - 10, self.thermal),
            (skin - core, self.sun),
            (frozen, self.frost),
            (soaked, self.rain),
            (np.log10(loads), self.softening),
            (busy, self.traffic),
            (level - 0.5, self.filling),
            (speeds > 0, self.running),
        )
        own = np.column_stack([drifting(72) for _ in self.structure.frequencies])
        stretches = 1 + self.wander * own + sum(np.outer(cause, by) for cause, by in effects)
        stretches += self.scatter * rng.standard_t(4, own.shape) / np.sqrt(2)
        stretches += self.swell * (drifting(0.25)[:, None] + 0.5 * rng.standard_normal(own.shape))
        for start in rng.uniform(t[0], t[-1], rng.poisson(3 * days / 365 * bool(self.episodes))):
            stretches[abs(t - start) < 8 * DAY, rng.integers(own.shape[1])] -= self.episodes
        excited = np.ones(own.shape, dtype=bool)
        for mode in self.fitful:
            excited[:, mode] = drifting(48) > 0.4
        degrees = air + 0.3 * rng.standard_normal(len(t))
        for start in rng.integers(len(t), size=rng.poisson(4 * days / 365 * self.breakdowns)):
            stop = start + int(rng.uniform(2, 30) * DAY / step)
            degrees[start:stop] = rng.choice([degrees[start], -999.0, 85.0, 0.0])
        measured = {
            "temperature": np.where(drifting(48) > 2, np.nan, degrees),
            "level": 100 * level + 0.5 * rng.standard_normal(len(t)),
            "rpm": 60 * speeds,
        }
        there = (t >= first_day * DAY) & ~(self.outages & (drifting(100) > 1.5))
        sent = {name: measured[name][there] for name in self.sends}
        rows = (x[there] for x in (NEW_YEAR + t, stretches, loads, excited, speeds))
        return Course(*rows, sent)

    def windows(self, rng: np.random.Generator, course: Course) -> Iterator[np.ndarray]:
        """Each shaped (samples, channels). The sensor's noise stays as the load changes."""
        nominal = self.structure
        seconds = np.arange(nominal.length)[:, None] / nominal.sample_rate
        loads = course.loads[:, None] * course.excited
        for stretch, load, speed in zip(course.stretches, loads, course.speeds, strict=True):
            y = nominal.window(rng, stretch, load)
            for harmonic, size in enumerate((0.8, 0.4, 0.25) if speed else (), start=1):
                y = y + size * np.sin(2 * np.pi * (harmonic * speed * seconds + rng.random()))
            yield y
