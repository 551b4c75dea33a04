"""Why the defaults of `u_statistic` are not those of Basseville et al. (1986).

    python -m benchmarks.basseville_defaults [--records 500] [--seed 0]

The model is the paper's e42, whose second mode falls by 1%. Records have 4,000 samples, the
reference is the true one, and the global test is set to 1%. A record is refused when its
covariance estimate is indefinite; the other two shares are of all the records.
"""

import argparse

import numpy as np
from scipy.signal import lfilter

import modewatch
from benchmarks.basseville_tables import SETTLING, TABLE_I
from modewatch.instrumental import u_statistic

SAMPLES, ORDER, LEVEL = 4000, 4, 0.01
EXPERIMENT = TABLE_I["e42"]


def steady(rng, ar, samples=SAMPLES):
    return lfilter([1], ar, rng.standard_normal(SETTLING + samples))[SETTLING:]


def noisy(rng, ar, samples=SAMPLES):
    """With white sensor noise of a tenth of the signal's RMS."""
    y = steady(rng, ar, samples)
    return y + 0.1 * y.std() * rng.standard_normal(samples)


def jumping(rng, ar, samples=SAMPLES):
    """The load's level and its MA(p - 1) colour are drawn anew five times."""
    pieces = np.array_split(rng.standard_normal(SETTLING + samples), 5)
    load = [rng.lognormal(0, 0.7) * lfilter(rng.uniform(0.3, 1, ORDER), 1, e) for e in pieces]
    return lfilter([1], ar, np.concatenate(load))[SETTLING:]


def shares(records, options):
    """The shares of the records that are flagged, and that are refused."""
    flagged = refused = 0
    for y in records:
        try:
            flagged += u_statistic(y, EXPERIMENT.ar(False), **options).global_test().p_value < LEVEL
        except modewatch.InputError:
            refused += 1
    return flagged / len(records), refused / len(records)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--records", type=int, default=500)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    rng = np.random.default_rng(options.seed)
    print("record   design                   false alarms  refused   power")
    for condition in (steady, jumping, noisy):
        healthy, changed = (
            [condition(rng, EXPERIMENT.ar(moved)) for _ in range(options.records)]
            for moved in (False, True)
        )
        designs = {
            "q = p - 1, (19): paper": {"ma_order": ORDER - 1, "covariance": "product"},
            "q = p - 1, (9)": {"ma_order": ORDER - 1},
            "q = p, (9): default": {},
        }
        if condition is noisy:
            baseline = noisy(rng, EXPERIMENT.ar(False), 30 * SAMPLES)
            designs["filtered"] = {"ma": modewatch.arma_spectrum(baseline, ORDER, ORDER).ma}
        for name, design in designs.items():
            false, refused = shares(healthy, design)
            power = shares(changed, design)[0]
            print(f"{condition.__name__:8} {name:24} {false:12.1%} {refused:8.1%} {power:7.1%}")


if __name__ == "__main__":
    main()
