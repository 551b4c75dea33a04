"""A shear frame as a laboratory tests it: one force at one floor, and one unbroken record.

Oracle: the modes are `scipy.linalg.eigh` of its matrices, and the response is the sum of their
textbook accelerances. One force gives what independent loads do not: antiresonances, and modes
whose strengths differ by orders of magnitude.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg


@dataclass(frozen=True)
class Frame:
    storeys: int = 4
    first_hz: float = 7.3
    damping: float = 0.005
    rate: float = 200.0
    floors: tuple = (3,)
    forced: int = 0
    noise: float = 0.003
    """As a share of the record's RMS."""

    def modes(self):
        """The frequencies, and the shapes as columns."""
        stiffness = (
            2 * np.eye(self.storeys) - np.eye(self.storeys, k=1) - np.eye(self.storeys, k=-1)
        )
        stiffness[-1, -1] = 1
        squares, shapes = linalg.eigh(stiffness)
        return self.first_hz * np.sqrt(squares / squares[0]), shapes

    def respond(self, rng, force, shifts=0.0):
        """Shaped (samples, channels). The frame is at rest before the force begins."""
        hertz, shapes = self.modes()
        ring_down = int(8 * self.rate / (2 * np.pi * self.damping * hertz[0]))
        length = 2 ** int(np.ceil(np.log2(len(force) + ring_down)))
        ratio = np.fft.rfftfreq(length, 1 / self.rate) / (hertz * (1 + np.asarray(shifts)))[:, None]
        accelerance = -(ratio**2) / (1 - ratio**2 + 2j * self.damping * ratio)
        response = (shapes[list(self.floors)] * shapes[self.forced]) @ accelerance
        y = np.fft.irfft(response * np.fft.rfft(force, length))[:, : len(force)].T
        return y + self.noise * y.std() * rng.standard_normal(y.shape)

    def shaken(self, rng, count, samples, shifts=0.0):
        """Consecutive windows under a random shaker."""
        record = self.respond(rng, rng.standard_normal((count + 8) * samples), shifts)
        return np.split(record, count + 8)[8:]

    def struck(self, rng, count, samples, shifts=0.0, at=0.02):
        """A window for each blow of a hammer, which falls at the share `at` of it."""
        blow = np.zeros(samples)
        blow[int(at * samples) :][:2] = 1.0
        return [self.respond(rng, blow * rng.uniform(0.6, 1.4), shifts) for _ in range(count)]

    def released(self, rng, count, samples, shifts=0.0):
        """One free decay, cut into windows."""
        return np.split(self.struck(rng, 1, count * samples, shifts, at=0.0)[0], count)

    def crossed(self, rng, count, samples, shifts=0.0):
        """Consecutive windows in which vehicles pass, about one in two windows."""
        force, length = 0.01 * rng.standard_normal(count * samples), samples // 6
        for start in rng.integers(0, len(force) - length, count // 2):
            passage = np.hanning(length) * rng.standard_normal(length)
            force[start : start + length] += rng.lognormal(0, 0.7) * passage
        return np.split(self.respond(rng, force, shifts), count)
