"""Wang and Wang's four experiments beside their printed counts, each with a no-change control.

python -m benchmarks.segmentation_paper [--runs 100] [--seed 0]
"""

import argparse
from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

from modewatch.segmentation import segment
from modewatch.segmentation.partition import Limits, best_partition
from modewatch.segmentation.record import Record

MODELS = {0: [1], 1: [1, -0.8], 2: [1, -1.37, 0.56], 4: [1, -2.7607, 3.8106, -2.6536, 0.9237]}


@dataclass(frozen=True)
class Experiment:
    first_order: int  # the second piece is always the AR(1) model
    boundary: int  # counted from 1, as in the paper
    length: int
    limits: Limits
    near: range  # the bin of the paper's table that holds the boundary
    printed: tuple[int, ...]  # runs with 1, 2 and 3 segments, and with one boundary in that bin
    printed_orders: tuple[int, int]  # runs with two segments in which each order is right


EXPERIMENTS = (
    Experiment(2, 12, 50, Limits(3, 3, 2), range(9, 16), (2, 50, 48, 34), (18, 28)),
    Experiment(2, 12, 50, Limits(3, 3, 10), range(11, 16), (4, 91, 5, 88), (30, 73)),
    Experiment(4, 31, 50, Limits(5, 3, 10), range(26, 36), (0, 91, 9, 91), (49, 56)),
    Experiment(2, 81, 120, Limits(3, 3, 10), range(76, 86), (0, 95, 5, 92), (81, 74)),
)


def stationary(rng, order, length):
    return lfilter([1], MODELS[order], rng.standard_normal(length + 500))[500:]


def equation_nine(y, limits):
    best = best_partition(Record.of(y[None]), np.arange(len(y) + 1), limits, as_printed=True)
    return best.edges[1:-1], best.orders


def default_criterion(y, limits):
    found = segment(y, **vars(limits))
    return found.boundaries, found.orders


def counts(experiment, results):
    """Per 100 runs: 1, 2 and 3 segments; the boundary in its bin; each order right."""
    pairs = [(cuts[0] + 1, orders) for cuts, orders in results if len(cuts) == 1]
    row = [sum(len(orders) == k for _, orders in results) for k in (1, 2, 3)]
    row.append(sum(cut in experiment.near for cut, _ in pairs))
    row.append(sum(orders[0] == experiment.first_order for _, orders in pairs))
    row.append(sum(orders[1] == 1 for _, orders in pairs))
    return [100 * count / len(results) for count in row]


def show(name, cells):
    print(f"  {name:14}" + "".join(f"{c:>9}" if isinstance(c, str) else f"{c:9.0f}" for c in cells))


def run(experiment, rng, runs):
    """Print one experiment."""
    order, cut, length = experiment.first_order, experiment.boundary - 1, experiment.length
    changed = [
        np.r_[stationary(rng, order, cut), stationary(rng, 1, length - cut)] for _ in range(runs)
    ]
    controls = [stationary(rng, order, length) for _ in range(runs)]
    show("", ["k=1", "k=2", "k=3", "located", "order 1", "order 2", "control"])
    show("printed", [*experiment.printed, *experiment.printed_orders, "-"])
    for name, method in (("equation (9)", equation_nine), ("segment", default_criterion)):
        row = counts(experiment, [method(y, experiment.limits) for y in changed])
        split = sum(bool(method(y, experiment.limits)[0]) for y in controls)
        show(name, [*row, 100 * split / runs])


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    rng = np.random.default_rng(options.seed)
    print("Counts per 100 runs. control: records of the first model alone that were split.")
    for number, e in enumerate(EXPERIMENTS, 1):
        print(f"\nExperiment {number}: AR({e.first_order}), AR(1) from {e.boundary} of {e.length}")
        run(e, rng, options.runs)
    print("\nStationary records of 2,000 samples that were split, with default options")
    for order in MODELS:
        found = [segment(stationary(rng, order, 2000)) for _ in range(options.runs)]
        share = np.mean([bool(each.boundaries) for each in found])
        print(f"  AR({order})  {share:.1%}")


if __name__ == "__main__":
    main()
