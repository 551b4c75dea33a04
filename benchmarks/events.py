"""Which shaking is an event: weather and traffic that must not be, and blows that must.

python -m benchmarks.events [--runs 20]
"""

import argparse

import numpy as np

from modewatch import SimulatedStructure
from modewatch.levels.events import Experience, find_event

STRUCTURE = SimulatedStructure((2.4, 6.1, 17.3), 0.015)
LENGTH = 4096
TIME = np.arange(LENGTH) / STRUCTURE.sample_rate


def calm(rng, **conditions):
    return STRUCTURE.window(rng, LENGTH, **conditions)


def ringing(rng, size):
    since = (
        2 * np.pi * rng.choice(STRUCTURE.frequencies_hz) * np.maximum(TIME - rng.uniform(0, 40), 0)
    )
    return size * np.exp(-0.015 * since) * np.sin(since)


def traffic(rng):
    lorries = (ringing(rng, 20 * rng.lognormal(0, 0.5)) for _ in range(rng.poisson(0.7)))
    return calm(rng) + sum(lorries)


def earthquake(rng, times):
    since = np.maximum(TIME - rng.uniform(2, 20), 0) / 5
    return calm(rng) * (1 + times * since**2 * np.exp(2 - 2 * since))


# What the sensor has felt for 40 windows, and the windows that follow. A calm peak is about 7.
CASES = {
    "traffic": (traffic, lambda rng: [traffic(rng) for _ in range(50)]),
    "storm, at once 5 times the load, in gusts": (
        calm,
        lambda rng: [calm(rng, load=5, gusts=True, tilt=0.4) for _ in range(12)],
    ),
    "blow of 6 times the calm peak": (calm, lambda rng: [calm(rng) + ringing(rng, 42)]),
    "blow of 20 times": (calm, lambda rng: [calm(rng) + ringing(rng, 140)]),
    "earthquake of 10 times": (calm, lambda rng: [earthquake(rng, 10)]),
    "earthquake of 30 times": (calm, lambda rng: [earthquake(rng, 30)]),
    "200 times louder throughout": (calm, lambda rng: [calm(rng, load=200)]),
}


def has_event(windows):
    experience = Experience()
    for window in windows:
        samples = window.reshape(-1, 1)
        peak = float(np.abs(samples - samples.mean()).max())
        if find_event(samples, [peak], [experience]):
            return True
        experience = experience.including(peak, 60.0)
    return False


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=20)
    runs, rng = parser.parse_args().runs, np.random.default_rng(0)
    for name, (usual, following) in CASES.items():
        past = [usual(rng) for _ in range(60)]
        count = sum(has_event([*rng.permutation(past)[:40], *following(rng)]) for _ in range(runs))
        print(f"{name}: an event in {count} of {runs} runs")


if __name__ == "__main__":
    main()
