"""How well `refine_onset` dates a change inside three windows, and what it makes of a storm.

python -m benchmarks.onset [--runs 100] [--seed 0]
"""

import argparse
import time

import numpy as np

import modewatch
from modewatch.onset import refine_onset

WINDOW = 4096
LENGTH = 3 * WINDOW
# What differs from the change on, and whether the load is gusty throughout.
CASES = {
    "one mode 5% lower": ({"shifts": [0, -0.05, 0]}, False),
    "one mode 2% lower": ({"shifts": [0, -0.02, 0]}, False),
    "one mode 1% lower": ({"shifts": [0, -0.01, 0]}, False),
    "one mode 15% lower": ({"shifts": [0, -0.15, 0]}, False),
    "all modes 4% lower": ({"shifts": -0.04}, False),
    "one mode 5% lower, in gusts": ({"shifts": [0, -0.05, 0]}, True),
    "one mode vanishes": ({"load": [1, 0, 1]}, False),
    "no change": ({}, False),
    "five times the load, in gusts": ({"load": 5, "tilt": 0.5}, True),
    "a fifth of the load": ({"load": 0.2}, False),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--channels", type=int, default=1)
    options = parser.parse_args()
    rng = np.random.default_rng(options.seed)
    structure = modewatch.SimulatedStructure(channels=options.channels)
    rate = structure.sample_rate
    reference = modewatch.learn([structure.window(rng, WINDOW) for _ in range(30)], rate)
    print(f"Windows of {WINDOW / rate:.0f} s; errors in seconds")
    print(f"{'':32}{'dated':>7}{'median':>8}{'90%':>7}{'CPU ms':>8}")
    for name, (after, gusts) in CASES.items():
        errors, seconds = [], 0.0
        for _ in range(options.runs):
            cut = rng.integers(WINDOW, 2 * WINDOW)
            early = structure.window(rng, cut, gusts=gusts)
            late = structure.window(rng, LENGTH - cut, gusts=gusts, **after)
            began = time.process_time()
            found = refine_onset(reference, np.concatenate([early, late]))
            seconds += time.process_time() - began
            if found is not None:
                errors.append(abs(found - cut) / rate)
        median, most = np.percentile(errors or [np.nan], [50, 90])
        share, cost = len(errors) / options.runs, 1000 * seconds / options.runs
        print(f"{name:32}{share:7.0%}{median:8.1f}{most:7.1f}{cost:8.0f}")


if __name__ == "__main__":
    main()
