"""Structures and loads for `hard.py`.

This simulator shares no code with the engine. It multiplies each load's Fourier transform by the
continuous-time accelerance of each mode, which is what a sensor with an ideal anti-alias filter
records.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

LOAD_SCATTER = 0.4  # of the log of the load's level, between windows


@dataclass(frozen=True)
class Case:
    hertz: tuple = (3.7, 10.4, 19.6)
    damping: tuple | float = 0.015
    rate: float = 64.0
    seconds: float = 64.0
    channels: int = 1
    noise: float = 0.05  # the sensor's RMS, over one mode's usual RMS
    slope: float = 0.0  # the load's density falls as frequency to this power, give or take 1
    hump: float = 0.0  # Hz: a broad hump in the load, as from footfall, that moves by 5%
    gusts: float = 0.0  # scatter of the log of the load's level within a window
    impacts: float = 0.0  # mean number of blows in a window; they carry 90% of the load
    knocks: float = 0.0  # mean number of spikes in a window that only the sensor feels
    tones: tuple = ()  # Hz: machines, each as strong as a mode
    wander: float = 0.0  # relative scatter of the tones' speed, between windows and within each
    duty: float = 1.0  # below 1, the tones start and stop at random, also within a window
    step: float = 0.0  # of the converter, over one mode's usual RMS
    softening: float = 0.0  # relative fall of every frequency when the load rises e-fold
    thermal: float = 0.0  # relative fall for one degree; each mode has 0.5 to 1.5 times this
    frost: float = 0.0  # further relative rise for each degree below zero
    thermometer: float | None = None  # its error in degrees; None if there is none


def ladder(low, high, count):
    """Unevenly spaced frequencies, as a plate's are."""
    rungs = np.arange(count) + 0.25 * np.sin(2.4 * np.arange(count))
    return tuple(low * (1 + rungs / (count - 1) * ((high / low) ** (1 / 1.5) - 1)) ** 1.5)


BRIDGE = Case(ladder(1.3, 14, 8), 0.012, rate=50, seconds=160, channels=6)
CASES = {
    "plain": Case(),
    "tower": Case((0.21, 0.83, 1.9), 0.01, rate=10, seconds=600, channels=2),
    "frame": Case((118, 342, 705, 1130), 0.02, rate=3200, seconds=1.25),
    "short": Case(seconds=16),
    "long": Case(seconds=512),
    "one-mode": Case((7.3,)),
    "band-edges": Case((0.9, 11.0, 30.5)),
    "damping-0.2%": Case(damping=0.002),
    "damping-8%": Case(damping=0.08, seconds=256),
    "damping-mixed": Case(damping=(0.06, 0.003, 0.03), seconds=128),
    "12-modes": Case(ladder(3, 55, 12), 0.008, rate=128),
    "24-channels": Case(ladder(2, 52, 20), 0.01, rate=128, channels=24),
    "close-4%": Case((3.7, 14.0, 14.56), 0.008),
    "close-triple": Case((12.0, 12.8, 13.6), 0.01),
    "close-1%-array": Case((3.7, 14.0, 14.14), 0.01, channels=4),
    "twins-2-channels": Case((2.0, 2.05, 6.3), 0.015, seconds=128, channels=2),
    "red-load": Case(slope=2),
    "footfall": Case(hump=7.5),
    "gusts": Case(gusts=0.8),
    "impacts": Case(impacts=4),
    "knocks": Case(knocks=1),
    "harmonics": Case(tones=(4.9, 9.8, 14.7, 24.5)),
    "wandering-tone": Case(tones=(14.7,), wander=0.02),
    "fitful-tone": Case(tones=(10.9,), wander=0.002, duty=0.3),
    "loud-noise": Case(noise=1.5, seconds=256),
    "coarse-steps": Case(step=3),
    "softening": Case(softening=0.01),
    "frost": Case(thermal=0.0008, frost=0.004, thermometer=0.5),
    "no-thermometer": Case(thermal=0.0005),
    "bridge": replace(
        BRIDGE, slope=1, gusts=0.4, impacts=30, softening=0.003, thermal=0.0006, thermometer=1
    ),
    "plant": Case(
        ladder(11, 95, 6),
        0.02,
        rate=256,
        seconds=24,
        channels=3,
        noise=0.2,
        knocks=0.3,
        tones=(24.7, 49.4, 74.1),
        wander=0.003,
        duty=0.6,
        step=0.5,
    ),
}
COLDEST, WARMEST = -8.0, 28.0


class Sensor:
    """One installation of a case, with its own mode shapes."""

    def __init__(self, case, rng):
        self.case, self.rng = case, rng
        self.hertz = np.array(case.hertz)
        self.damping = np.broadcast_to(case.damping, self.hertz.shape)
        self.tolerances = np.maximum(0.015, self.damping / 2)  # for a learnt mode to count as true
        modes = len(self.hertz)
        self.samples = round(case.rate * case.seconds)
        ring_down = 5 * case.rate / (2 * np.pi * (self.hertz * self.damping).min())
        self.padded = fft.next_fast_len(self.samples + int(ring_down), real=True)
        self.grid = fft.rfftfreq(self.padded, 1 / case.rate)
        if case.channels == 1:  # placed where it sees every mode
            self.shapes = rng.uniform(0.4, 1.2, (1, modes)) * rng.choice([-1, 1], modes)
        else:
            self.shapes = rng.standard_normal((case.channels, modes))
        # Three loads drive all the modes, so the modes' responses are correlated.
        self.forcing = rng.standard_normal((modes, 3))
        self.forcing /= np.linalg.norm(self.forcing, axis=1, keepdims=True)
        self.tone_shapes = rng.standard_normal((case.channels, len(case.tones)))
        self.tone_shapes /= np.sqrt(np.mean(self.tone_shapes**2, axis=0))
        self.thermal = case.thermal * rng.uniform(0.5, 1.5, modes)

    def least_scatter(self):
        """Of each mode's relative frequency, from one window."""
        case = self.case
        bound = self.damping / (2 * np.pi * self.hertz * case.seconds)
        degrees = (WARMEST - COLDEST) / 12**0.5 if case.thermometer is None else case.thermometer
        return np.sqrt(bound + (self.thermal * degrees) ** 2 + (case.softening * LOAD_SCATTER) ** 2)

    def window(self, shifts=0.0):
        """The samples, and the thermometer's reading or None."""
        case, rng = self.case, self.rng
        degrees, log_level = rng.uniform(COLDEST, WARMEST), rng.normal(0, LOAD_SCATTER)
        # Softening is linearised: the frequencies follow the window's level, not each cycle's.
        stretch = 1 - self.thermal * (degrees - 10) - case.softening * log_level
        hertz = self.hertz * (stretch + case.frost * max(-degrees, 0)) * (1 + shifts)
        ratio, damping = self.grid / hertz[:, None], self.damping[:, None]
        accelerance = -(ratio**2) / (1 - ratio**2 + 2j * damping * ratio)
        # This gives a resonance unit variance under a unit white load.
        accelerance *= np.sqrt(2 * damping * case.rate / (np.pi * self.hertz[:, None]))
        modal = fft.irfft(accelerance * (self.forcing @ self.loads()), self.padded)
        y = np.exp(log_level) * self.shapes @ modal[:, -self.samples :]
        y += self.tone_shapes @ self.tones() + case.noise * rng.standard_normal(y.shape)
        for _ in range(rng.poisson(case.knocks)):
            y[rng.integers(case.channels), rng.integers(self.samples)] += rng.normal(0, 40)
        if case.step:
            y = case.step * np.round(y / case.step + rng.random())
        reading = None if case.thermometer is None else rng.normal(degrees, case.thermometer)
        return y.T, reading

    def loads(self):
        """The Fourier transforms of the three loads."""
        case, rng = self.case, self.rng
        loads = rng.standard_normal((3, self.padded))
        if case.impacts:
            loads *= 0.1**0.5
            count = rng.poisson(case.impacts * self.padded / self.samples)
            blows = rng.standard_normal((3, count)) * np.sqrt(0.9 * self.samples / case.impacts)
            loads[:, rng.integers(self.padded, size=count)] += blows
        if case.gusts:
            loads *= np.exp(case.gusts * (self.meander(12, self.padded) - case.gusts))
        spectra = fft.rfft(loads)
        if case.slope:
            relative = np.maximum(self.grid, self.hertz[0] / 4) / np.median(self.hertz)
            spectra *= relative ** (-rng.uniform(case.slope - 1, case.slope + 1) / 2)
        if case.hump:
            distance = (self.grid / (case.hump * rng.normal(1, 0.05)) - 1) / 0.08
            spectra *= np.sqrt(1 + 30 * np.exp(-0.5 * distance**2))
        return spectra

    def tones(self):
        """One row for each tone. They are harmonics of one machine, and share its speed."""
        case, rng = self.case, self.rng
        if not case.tones:
            return np.zeros((0, self.samples))
        speed = 1 + case.wander * (rng.normal() + self.meander(3, self.samples)) / 2**0.5
        turns = np.outer(case.tones, speed.cumsum() / case.rate) + rng.random((len(case.tones), 1))
        switched = np.arange(self.samples) > rng.integers(self.samples)
        running = np.where(switched, *(rng.random(2) < case.duty))
        return 2**0.5 * running * np.cos(2 * np.pi * turns)

    def meander(self, knots, samples):
        """A broken line through standard normal values."""
        return np.interp(
            np.linspace(0, knots - 1, samples), range(knots), self.rng.normal(size=knots)
        )
