"""How small a change four sensors see together, beside one alone.

python -m benchmarks.pooling [--trials 10] [--seed 0] [--noise 0.5] [--together]

The sensors are noisy, and each records 20 s at a time. After the baseline and 30 healthy windows,
one mode falls, and the table gives the share of trials with an alarm within 50 windows.
With --together they record at the same moments, and so share the structure's random response.
"""

import argparse

import numpy as np

from tests.structures.site import Site

FALLS = (0.0, 0.008, 0.01, 0.013)
BEFORE, AFTER = 30, 50


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=10)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--noise", type=float, default=0.5)
    parser.add_argument("--together", action="store_true")
    options = parser.parse_args()
    alone, pooled, suspects = np.zeros((3, len(FALLS)))
    for trial in range(options.trials):
        healthy = Site([options.seed, trial], 4, options.noise, options.together).run(BEFORE)
        for at, fall in enumerate(FALLS):
            site = healthy.copy().run(AFTER, fall)
            alone[at] += len(site.alarmed) / 4
            pooled[at] += site.pool_alarmed
            suspects[at] += len(site.suspects)
    print("fall          " + "".join(f"{fall:7.1%}" for fall in FALLS))
    for name, counts in ("one sensor", alone), ("four, pooled", pooled), ("suspects", suspects):
        print(f"{name:14}" + "".join(f"{count / options.trials:7.2f}" for count in counts))


if __name__ == "__main__":
    main()
