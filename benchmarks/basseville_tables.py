"""Tables II and III of Basseville, Benveniste and Moustakides (1986), beside the printed values.

    python -m benchmarks.basseville_tables [--repeats 10] [--seed 0] [--covariance product]

As in the paper, an entry is a mean over records of 1,000 to 10,000 samples in steps of 500, with
N = p instruments and the true reference. Each repeat is one such sweep. The paper does not give
Table III's MA coefficients, so only that table's pattern can be compared. Exits with 1 if a
diagnosis names the wrong mode or e49 is not masked.
"""

import argparse
import sys
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

from modewatch.errors import InputError
from modewatch.instrumental import poles, u_statistic

LENGTHS = range(1000, 10_001, 500)
SETTLING = 1000


class Experiment(NamedTuple):
    radii: tuple
    angles: tuple
    moved: int
    moved_to: float

    def ar(self, changed):
        angles = np.array(self.angles)
        if changed:
            angles[self.moved] = self.moved_to
        roots = np.array(self.radii) * np.exp(1j * angles)
        return np.poly([*roots, *roots.conj()]).real


TABLE_I = {
    "e41": Experiment((0.99, 0.99), (1.9, 0.5), 1, 0.495),
    "e42": Experiment((0.99, 0.99), (0.8, 0.6), 1, 0.594),
    "e43": Experiment((0.99, 0.99), (1.5, 0.5), 1, 0.495),
    "e44": Experiment((0.99, 0.99), (2.2, 2.4), 0, 2.18),
    "e45": Experiment((0.98, 0.99), (1.9, 0.5), 1, 0.495),
    "e46": Experiment((0.99, 0.98), (1.9, 0.5), 1, 0.495),
    "e47": Experiment((0.98, 0.99), (0.8, 0.6), 1, 0.594),
    "e48": Experiment((0.99, 0.98), (0.8, 0.6), 1, 0.594),
    "e49": Experiment((0.99, 0.6), (0.8, 0.6), 1, 0.594),
    "e61": Experiment((0.99,) * 3, (1.9, 0.6, 0.4), 2, 0.396),
    "e62": Experiment((0.99,) * 3, (1.5, 0.6, 0.4), 2, 0.396),
    "e63": Experiment((0.99,) * 3, (1.5, 0.6, 0.4), 1, 0.594),
    "e64": Experiment((0.99,) * 3, (0.8, 0.6, 0.4), 2, 0.396),
    "e65": Experiment((0.99,) * 3, (0.8, 0.6, 0.4), 1, 0.594),
}
# Before the change and after it: the global test, then each mode's sensitivity test.
TABLE_II = {
    "e41": ((3.78, 0.93, 0.60), (15.14, 0.85, 14.15)),
    "e42": ((3.32, 1.09, 0.93), (17.99, 1.24, 17.90)),
    "e43": ((2.95, 0.90, 1.25), (13.68, 1.57, 11.81)),
    "e44": ((4.42, 1.37, 1.06), (175.69, 189.32, 1.18)),
    "e45": ((3.44, 0.99, 0.69), (14.12, 0.87, 13.57)),
    "e46": ((3.93, 0.65, 0.61), (9.05, 1.44, 7.69)),
    "e47": ((4.39, 1.13, 0.87), (18.21, 1.27, 15.94)),
    "e48": ((3.15, 0.61, 1.09), (10.33, 1.30, 7.79)),
    "e49": ((4.52, 1.13, 1.87), (4.12, 0.90, 1.01)),
    "e61": ((4.99, 0.35, 1.09, 0.66), (13.23, 1.27, 1.30, 7.55)),
    "e62": ((6.54, 0.61, 1.36, 0.87), (13.32, 1.82, 1.09, 10.96)),
    "e63": ((6.54, 0.61, 1.36, 0.87), (22.35, 0.83, 16.74, 1.29)),
    "e64": ((7.01, 1.07, 1.39, 1.74), (17.51, 1.96, 1.14, 13.50)),
    "e65": ((7.01, 1.07, 1.39, 1.74), (22.10, 1.74, 17.43, 1.68)),
}
# The same, and then each mode's decoupling test.
TABLE_III = {
    "e41": ((2.56, 0.89, 0.49, 2.39, 2.00), (14.90, 0.43, 13.20, 15.15, 1.81)),
    "e42": ((1.75, 0.48, 0.59, 0.75, 0.69), (11.29, 0.84, 9.27, 22.74, 0.75)),
    "e43": ((2.57, 1.08, 0.49, 1.97, 0.93), (7.23, 0.29, 6.33, 17.63, 0.82)),
    "e44": ((4.29, 0.70, 1.54, 7.55, 4.86), (237.35, 233.03, 1.23, 6.22, 312.29)),
    "e61": (
        (2.27, 1.17, 0.26, 0.61, 4.14, 1.72, 1.84),
        (9.84, 0.44, 0.30, 6.70, 13.24, 11.10, 3.80),
    ),
    "e62": (
        (2.69, 0.54, 0.30, 0.36, 5.09, 6.10, 2.66),
        (7.27, 0.92, 0.26, 3.93, 9.21, 7.44, 3.64),
    ),
    "e64": (
        (4.11, 0.17, 0.25, 0.62, 5.53, 4.09, 6.20),
        (8.99, 0.84, 0.47, 4.21, 20.60, 13.72, 3.63),
    ),
}


def steady_load(rng, samples, order):
    return rng.standard_normal(samples)


def jumping_load(rng, samples, order):
    """An MA(p - 1) process whose coefficients are drawn anew at five random times."""
    pieces = np.searchsorted(np.sort(rng.integers(0, samples, 5)), np.arange(samples))
    coefficients = np.column_stack([np.ones(6), rng.normal(0, 0.3, (6, order - 1))])
    noise = np.lib.stride_tricks.sliding_window_view(
        rng.standard_normal(samples + order - 1), order
    )
    return (coefficients[pieces] * noise[:, ::-1]).sum(axis=1)


def entries(rng, experiment, changed, *, arma, repeats, covariance="product"):
    """The mean of each test in the tables' order, and the count of records that gave none."""
    reference, actual = experiment.ar(False), experiment.ar(changed)
    order, load = len(reference) - 1, jumping_load if arma else steady_load
    angles = np.angle(poles(reference))
    modes = [int(np.abs(angles - angle).argmin()) for angle in experiment.angles]
    rows, indefinite = [], 0
    for samples in [*LENGTHS] * repeats:
        y = lfilter([1], actual, load(rng, SETTLING + samples, order))[SETTLING:]
        u = u_statistic(y, reference, ma_order=order - 1 if arma else 0, covariance=covariance)
        try:
            tests = [u.global_test(), *(u.sensitivity(frequencies=[mode]) for mode in modes)]
            tests += [u.decoupling([mode]) for mode in modes if arma]
            rows.append([test.statistic for test in tests])
        except InputError:
            indefinite += 1
    return np.mean(rows, axis=0), indefinite


def has_the_pattern(name, before, after):
    """The change shows and both diagnoses name its mode; in e49, nothing shows."""
    experiment = TABLE_I[name]
    if name == "e49":
        return after[0] < 1.25 * before[0] and after[1:].max() < 1.5
    sensitivities, decouplings = np.split(after[1:], [len(experiment.angles)])
    named = [sensitivities.argmax(), *([decouplings.argmin()] if len(decouplings) else [])]
    return after[0] > 1.5 * before[0] and set(named) == {experiment.moved}


def show(name, printed, computed):
    """A line for each mode. Each cell is `computed (printed)`."""
    experiment = TABLE_I[name]
    modes = len(experiment.angles)
    for mode, angle in enumerate(experiment.angles):
        line = f"{name if mode == 0 else '':4} {angle:4}{'*' if mode == experiment.moved else ' '}"
        for theirs, ours in zip(printed, computed, strict=True):
            cells = [f"{a:7.2f} {f'({b:.2f})':8}" for a, b in zip(ours, theirs, strict=True)]
            line += " |" + (cells[0] if mode == 0 else " " * 16) + "".join(cells[1 + mode :: modes])
        print(line, flush=True)


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--repeats", type=int, default=10)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument(
        "--covariance", choices=("product", "full", "first_term"), default="product"
    )
    options = parser.parse_args(arguments)
    rng = np.random.default_rng(options.seed)
    missed = []
    for title, table, arma in (("II", TABLE_II, False), ("III", TABLE_III, True)):
        tests = "".join(f"{t:>12}    " for t in ("global", "sensitivity", "decoupling")[: 2 + arma])
        print(f"\nTable {title}: computed (printed); * marks the mode that moves")
        print(f"{'':10} |{'no change':^{len(tests)}} |{'after the change':^{len(tests)}}")
        print(f"{'angle':>10} |{tests} |{tests}")
        for name, printed in table.items():
            settings = {"arma": arma, "repeats": options.repeats, "covariance": options.covariance}
            computed, indefinite = zip(
                *(entries(rng, TABLE_I[name], changed, **settings) for changed in (False, True)),
                strict=True,
            )
            show(name, printed, computed)
            if any(indefinite):
                print(f"{'':10} | left out: {sum(indefinite)} with an indefinite covariance")
            if not has_the_pattern(name, *computed):
                missed.append(f"{name} of Table {title}")
    print("\npattern missed: " + ", ".join(missed) if missed else "\nevery row has its pattern")
    return int(bool(missed))


if __name__ == "__main__":
    sys.exit(main())
