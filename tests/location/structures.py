"""Structures as drawn and as built, and their vibration, without the engine's matrices."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg, signal

import modewatch


@dataclass(frozen=True)
class Drawing:
    mass: np.ndarray
    parts: dict
    channels: list
    loaded: list
    sample_rate: float

    def model(self):
        return modewatch.StructuralModel(self.mass, self.parts, self.channels)


def storeys(count, floors):
    drifts = np.eye(count) - np.eye(count, k=-1)
    springs = np.linspace(8e8, 5e8, count)
    parts = {f"storey {i + 1}": springs[i] * np.outer(d, d) for i, d in enumerate(drifts)}
    return Drawing(2e5 * np.eye(count), parts, [f - 1 for f in floors], list(range(count)), 50.0)


def frame(count):
    """Rigid floors that sway and twist on an east and a west wall. Two edges are watched."""
    floor = 2e5 * np.array([[0.42, 0.08], [0.08, 0.42]])
    parts = {}
    for i, drift in enumerate(np.eye(count) - np.eye(count, k=-1)):
        for side, name in enumerate(("east", "west")):
            edge = np.kron(drift, np.eye(2)[side])
            parts[f"{name} wall {i + 1}"] = (2e8, 2.8e8)[side] * np.outer(edge, edge)
    size = 2 * count
    return Drawing(
        np.kron(np.eye(count), floor), parts, [0, size - 2, size - 1], [*range(size)], 50
    )


def beam(spans, each, nodes):
    """Lumped masses on segments whose stiffness comes from their flexibility as cantilevers."""
    lengths = np.repeat(spans, each) / each
    size = 2 * len(lengths) + 2
    free = [i for i in range(size) if i % (2 * each)]
    mass, parts = np.zeros(size), {}
    for i, h in enumerate(lengths):
        bend = np.zeros((2, size))
        bend[:, 2 * i : 2 * i + 4] = [[-1, -h, 1, 0], [0, -1, 0, 1]]
        flexibility = np.array([[h**3 / 3, h**2 / 2], [h**2 / 2, h]]) / 4e10
        parts[f"part {i + 1}"] = (bend.T @ np.linalg.solve(flexibility, bend))[np.ix_(free, free)]
        mass[2 * i : 2 * i + 4] += 9e3 * h * np.array([0.5, h * h / 400, 0.5, h * h / 400])
    vertical = [j for j, i in enumerate(free) if i % 2 == 0]
    return Drawing(np.diag(mass[free]), parts, [free.index(2 * n) for n in nodes], vertical, 100.0)


@dataclass(frozen=True)
class Built:
    drawing: Drawing
    mass: np.ndarray
    parts: dict
    unlisted: np.ndarray
    """Stiffness that the drawing lacks, such as cladding's."""
    gains: np.ndarray
    loads: np.ndarray

    @classmethod
    def of(cls, drawing, rng, rough=False):
        size = len(drawing.mass)
        parts = {n: 0.75 * rng.lognormal(0, 0.15) * k for n, k in drawing.parts.items()}
        roots = np.sqrt(rng.lognormal(0, 0.08 * rough, size))
        mass = drawing.mass * np.outer(roots, roots)
        lowest = linalg.eigvalsh(sum(parts.values()), mass)[0]
        unlisted = rough * 0.05 * lowest * np.diag(mass.diagonal() * rng.exponential(size=size))
        gains = rng.lognormal(0, 0.03 * rough, len(drawing.channels))
        loads = rng.lognormal(0, 0.4 * rough, len(drawing.loaded))
        return cls(drawing, mass, parts, unlisted, gains, loads)

    def in_other_weather(self, rng, rough=False):
        common = rng.normal(0, 0.006)
        later = self.weakened({name: rng.normal(common, 0.004 * rough) for name in self.parts})
        loads = rng.lognormal(rng.normal(0, 0.4 * rough), 0.4 * rough, len(self.loads))
        return replace(later, loads=loads)

    def weakened(self, losses):
        return replace(self, parts={n: (1 - losses.get(n, 0)) * k for n, k in self.parts.items()})

    def laden(self, freedom, share):
        """With a share of the whole mass added at one degree of freedom."""
        mass = self.mass.copy()
        mass[freedom, freedom] += share * mass.diagonal()[self.drawing.loaded].sum()
        return replace(self, mass=mass)

    def modes(self):
        """The frequencies in hertz, and the shapes as columns."""
        squares, shapes = linalg.eigh(sum(self.parts.values()) + self.unlisted, self.mass)
        return np.sqrt(squares) / (2 * np.pi), shapes

    def windows(self, rng, count=30, samples=4096, noise=0.1):
        """Accelerations under white loads, with 1.2% damping. `noise` is of a usual load's RMS."""
        drawing, (hertz, shapes) = self.drawing, self.modes()
        turns = 2 * np.pi * hertz / drawing.sample_rate
        forces = rng.standard_normal(((count + 1) * samples, len(self.loads))) * self.loads
        y = np.zeros((len(forces), len(drawing.channels)))
        for turn, shape in zip(turns[turns < 2.6], shapes.T, strict=False):
            radius = np.exp(-0.012 * turn)
            poles = [1, -2 * radius * np.cos(turn), radius**2]
            motion = signal.lfilter([1, -2, 1], poles, forces @ shape[drawing.loaded])
            y += np.outer(motion * turn / np.tan(turn / 2), shape[drawing.channels])
        level = np.sqrt(np.square(self.loads).mean())
        y = level * y / y.std() + noise * rng.standard_normal(y.shape)
        return np.split(y * self.gains, count + 1)[1:]
