"""A simulated structure whose true modes are known."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import signal


@dataclass(frozen=True)
class Structure:
    """Accelerometers on a linear structure, forced at several points by unmeasured loads."""

    frequencies: tuple[float, ...] = (6.1, 17.3, 27.9)  # Hz
    damping: tuple[float, ...] = (0.015, 0.010, 0.012)
    sample_rate: float = 100.0
    length: int = 4096
    channels: int = 1
    noise: float = 0.10  # sensor noise, as a share of the usual RMS response
    gusts: bool = False  # the load's level and place jump several times within a window
    impacts: bool = False  # sparse, heavy-tailed load, as from traffic
    layout: int = 0  # seeds the mode shapes

    def limit(self, mode: int) -> float:
        """Cramér-Rao bound on a mode's relative frequency from one noise-free window."""
        cycles = self.frequencies[mode] * self.length / self.sample_rate
        return float(np.sqrt(self.damping[mode] / (2 * np.pi * cycles)))

    def window(
        self, rng: np.random.Generator, stretches: np.ndarray, load: np.ndarray
    ) -> np.ndarray:
        """Shaped (length, channels), with each mode's frequency and load multiplied by these."""
        frequencies = stretches * self.frequencies
        decay = 2 * np.pi * frequencies * np.array(self.damping) / self.sample_rate
        total = self.length + int(6 / decay.min())
        loads = self._loads(rng, total)

        shapes = np.random.default_rng(self.layout)
        count = len(frequencies)
        forced = np.linalg.qr(shapes.standard_normal((count, count)))[0] @ loads * load[:, None]
        seen = shapes.uniform(0.5, 1, (self.channels, count))
        seen *= shapes.choice([-1, 1], seen.shape)
        modal = [
            self._acceleration(f, zeta, force)[-self.length :]
            for f, zeta, force in zip(frequencies, self.damping, forced, strict=True)
        ]
        y = (seen @ modal).T / np.sqrt((seen**2).sum(axis=1))
        return y + self.noise * rng.standard_normal(y.shape)

    def _loads(self, rng: np.random.Generator, total: int) -> np.ndarray:
        loads = rng.standard_normal((len(self.frequencies), total))
        if self.impacts:
            loads *= 0.3 + 10 * (rng.random(total) < 0.01)
        if self.gusts:
            edges = np.sort(rng.integers(0, total, 6))
            levels = np.exp(rng.normal(0, 0.35, (1, 7)) + rng.normal(0, 0.35, (len(loads), 7)))
            loads *= levels[:, np.searchsorted(edges, np.arange(total))]
        return loads

    def _acceleration(self, hertz: float, zeta: float, load: np.ndarray) -> np.ndarray:
        """One mode's response, of about unit variance under a unit white load."""
        omega = 2 * np.pi * hertz / self.sample_rate
        radius, angle = np.exp(-zeta * omega), omega * np.sqrt(1 - zeta**2)
        gain = np.sqrt(4 * zeta * omega) * np.sin(angle) / (2 - 2 * np.cos(angle))
        return gain * signal.lfilter([1, -2, 1], [1, -2 * radius * np.cos(angle), radius**2], load)
