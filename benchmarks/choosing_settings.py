"""The smallest shift that a window length and a baseline show, for the page on choosing settings.

    python -m benchmarks.choosing_settings [--sensors 5] [--seed 0]

One channel with 10% noise sees modes at 1, 2.8 and 5.2 times the lowest frequency, with 1.5%
damping. The figures are for the lowest mode. `stated` is the reference's `detectable_shift`, and
`caught` the share of windows flagged at that shift. `stated` is a median over the sensors.
"""

import argparse

import numpy as np
from threadpoolctl import threadpool_limits

import modewatch

DAMPING = 0.015
# The lowest mode in Hz, the rate in Hz, a window's seconds, and the baseline's windows.
CASES = (
    (0.5, 10, 600, 30),
    (2, 50, 60, 30),
    (2, 50, 300, 30),
    (2, 200, 300, 30),
    (2, 50, 300, 10),
    (2, 50, 300, 100),
    (5, 100, 60, 30),
    (30, 500, 20, 30),
)


def one_sensor(rng, lowest, rate, seconds, baseline):
    structure = modewatch.SimulatedStructure(lowest * np.array([1, 2.8, 5.2]), DAMPING, rate)

    def window(shift=0.0):
        return structure.window(rng, rate * seconds, shifts=(shift, 0, 0))

    reference = modewatch.learn([window() for _ in range(baseline)], rate)
    stated = min(reference.modes, key=lambda m: abs(m.frequency_hz - lowest)).detectable_shift
    caught = np.mean([reference.check(window(-stated)).changed for _ in range(40)])
    return stated, caught


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--sensors", type=int, default=5)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    rng = np.random.default_rng(options.seed)
    print("mode Hz  rate Hz  window s  baseline   bound  stated  caught")
    for case in CASES:
        lowest, rate, seconds, baseline = case
        stated, caught = np.array([one_sensor(rng, *case) for _ in range(options.sensors)]).T
        bound = np.sqrt(DAMPING / (2 * np.pi * lowest * seconds))
        print(
            f"{lowest:7g}{rate:9}{seconds:10}{baseline:10}{bound:8.2%}{np.median(stated):8.2%}"
            f"{caught.mean():8.0%}",
            flush=True,
        )


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
