"""The tests' oracle: oscillators with known poles, from the textbook accelerance.

It shares no code with the engine, and works in continuous time where the engine's simulator is
a recursive filter.
"""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Rig:
    hertz: tuple = (5.3, 14.9, 26.1)
    damping: float = 0.012
    shapes: tuple = ((1.0, -0.8, 0.7),)
    rate: float = 100.0
    samples: int = 4096
    noise: float = 0.1

    def bound(self, mode):
        """The Cramér-Rao bound on a relative frequency, sqrt(zeta / (2 pi f T))."""
        return np.sqrt(self.damping * self.rate / (2 * np.pi * self.hertz[mode] * self.samples))

    def window(self, rng, shifts=0.0, loads=1.0, colour=0.0, gusts=0.0):
        """`colour` is the power of frequency by which the load's density rises."""
        length = 2 * self.samples
        grid = np.fft.rfftfreq(length, 1 / self.rate)
        hertz = np.array(self.hertz) * (1 + np.asarray(shifts))
        forces = rng.standard_normal((len(hertz), length)) * np.reshape(loads, (-1, 1))
        forces *= np.exp(gusts * rng.standard_normal(16)).repeat(-(-length // 16))[:length]
        ratio = grid / hertz[:, None]
        response = ratio**2 / (1 - ratio**2 + 2j * self.damping * ratio)
        response *= np.sqrt(2 * self.damping * self.rate / (np.pi * hertz[:, None]))
        response *= (np.maximum(grid, 1.0) / 15) ** (colour / 2)
        y = np.array(self.shapes) @ np.fft.irfft(response * np.fft.rfft(forces))[:, : self.samples]
        return np.squeeze(y + self.noise * rng.standard_normal(y.shape)).T

    def windows(self, rng, count, **conditions):
        return [self.window(rng, **conditions) for _ in range(count)]

    def tone(self, rng, hertz, wander=0.0):
        """A machine as strong as a mode, whose speed meanders by a share `wander`."""
        knots = 1 + wander * rng.standard_normal(3)
        speed = np.interp(np.linspace(0, 2, self.samples), range(3), knots)
        return np.sin(2 * np.pi * (hertz * speed.cumsum() / self.rate + rng.random()))


def frequencies(reference):
    return [mode.frequency_hz for mode in reference.modes]


def shifts_of(verdicts):
    """Shaped (windows, modes)."""
    return np.array([[mode.shift for mode in verdict.modes] for verdict in verdicts])


def flagged(verdicts):
    return np.mean([verdict.changed for verdict in verdicts])
