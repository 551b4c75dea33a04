"""`segment` beside ruptures' AR cost at 20,000 samples, then alone on a million.

    python -m benchmarks.segmentation_speed [--records 10]

Needs the `bench` extra. Times are CPU seconds on one thread. ruptures is told the true number of
boundaries and the highest true order; `segment` is told nothing.
"""

import argparse
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
from scipy.signal import lfilter, lfiltic
from threadpoolctl import threadpool_limits

from modewatch.segmentation import segment

MODELS = (
    [1, -0.8],
    [1, -1.37, 0.56],
    [1, -2.7607, 3.8106, -2.6536, 0.9237],
    [1, -0.9, 0.8],
    [1, 0.4],
)
MARGIN = 50  # samples within which a boundary counts as found


def switching(rng, length, changes):
    """One process whose coefficients switch at uneven times, and those times."""
    spacing = length / (changes + 1)
    cuts = (spacing * (np.arange(1, changes + 1) + rng.uniform(-0.35, 0.35, changes))).astype(int)
    parts, model = [np.zeros(4)], 0
    for noise in np.split(rng.standard_normal(length), cuts):
        model = (model + rng.integers(1, len(MODELS))) % len(MODELS)
        state = lfiltic([1], MODELS[model], parts[-1][:-5:-1])
        parts.append(lfilter([1], MODELS[model], noise, zi=state)[0])
    return np.concatenate(parts[1:]), cuts


def errors(found, cuts):
    """The distance from each true boundary to the nearest one found."""
    return np.abs(np.subtract.outer(cuts, [0, *found])).min(axis=1)


def compare(records):
    import ruptures

    def rival(search, **options):
        method = search(model="ar", params={"order": 4}, min_size=10, **options)
        return lambda y: method.fit(y.copy()).predict(n_bkps=4)[:-1]

    methods = {
        "modewatch.segment": lambda y: segment(y).boundaries,
        "ruptures Binseg": rival(ruptures.Binseg),
        "ruptures BottomUp": rival(ruptures.BottomUp),
        "ruptures Window": rival(ruptures.Window, width=400),
    }
    rng = np.random.default_rng(0)
    results = {name: [] for name in methods}
    for _ in range(records):
        y, cuts = switching(rng, 20_000, 4)
        for name, method in methods.items():
            began = time.process_time()
            found = method(y)
            results[name].append((time.process_time() - began, errors(found, cuts), len(found)))
    print(f"{records} records of 20,000 samples with 4 boundaries each; errors in samples")
    print(f"{'':20}{'seconds':>9}{'ratio':>7}{'found':>7}{'false':>7}{'median':>8}{'worst':>7}")
    ours = np.median([seconds for seconds, _, _ in results["modewatch.segment"]])
    for name, rows in results.items():
        times, misses, counts = zip(*rows, strict=True)
        seconds, misses = np.median(times), np.concatenate(misses)
        hits = np.count_nonzero(misses <= MARGIN)
        print(
            f"{name:20}{seconds:9.3f}{seconds / ours:7.0f}{hits:7}{sum(counts) - hits:7}"
            f"{np.median(misses):8.1f}{misses.max():7}"
        )


def million(changes):
    """One row of the long records' table. It runs in a process of its own, for the peak memory."""
    rng = np.random.default_rng(1)
    if changes is None:
        load = rng.standard_normal(10**6) * (0.3 + 10 * (rng.random(10**6) < 0.01))
        y, cuts, name = lfilter([1], MODELS[3], load), np.array([], int), "10,000 impacts"
    else:
        (y, cuts), name = switching(rng, 10**6, changes), f"{changes} boundaries"
    with threadpool_limits(1):
        began = time.process_time()
        found = segment(y).boundaries
        seconds = time.process_time() - began
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    megabytes = peak / (1e6 if sys.platform == "darwin" else 1e3)
    hits = np.count_nonzero(errors(found, cuts) <= MARGIN)
    return f"{name:20}{seconds:9.2f}{megabytes:9.0f}{len(found):10}{hits:7}"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--records", type=int, default=10)
    records = parser.parse_args().records
    print(f"{'A million samples':20}{'seconds':>9}{'peak MB':>9}{'reported':>10}{'true':>7}")
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        for row in pool.map(million, (0, 10, 500, None)):
            print(row, flush=True)
    if records:
        print()
        with threadpool_limits(1):
            compare(records)


if __name__ == "__main__":
    main()
