"""The speed of checking beside pyOMA2's SSI-cov and a bare FFT, and how `learn` and `check` scale.

    make bench-tools
    python benchmarks/detector_speed.py

Everything runs on one thread. SSI-cov skips the odd orders. The rivals take turns on the same 200
healthy windows. Each window counts with the best of its rounds, which keeps other programs' load
out of the figures, and the mean is over the windows, so the few that need a second look count in
full.
"""

import logging
import os
import time
import tracemalloc
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import modewatch

RATE, SAMPLES, ROUNDS = 100.0, 4096, 5
BLOCK_ROWS, HIGHEST_ORDER = 40, 20
BUILDING = Path(__file__).resolve().parents[1] / "records" / "building.npy"


def windows_of(count, samples=SAMPLES, channels=1, seed=0):
    structure = modewatch.SimulatedStructure(channels=channels)
    rng = np.random.default_rng(seed)
    return [structure.window(rng, samples) for _ in range(count)]


def seconds_each(work, windows):
    times = []
    for window in windows:
        began = time.process_time()
        work(window)
        times.append(time.process_time() - began)
    return times


def side_by_side():
    os.environ["TQDM_DISABLE"] = "1"  # progress bars would count against pyOMA2
    from pyoma2.functions import ssi

    logging.disable(logging.INFO)

    def identify(window):
        rows = window[None, :]
        hankel, _ = ssi.build_hank(rows, rows, BLOCK_ROWS, method="cov")
        observability, a, c, _ = ssi.SSI_fast(hankel, BLOCK_ROWS, HIGHEST_ORDER, step=2)
        return ssi.SSI_poles(observability, a, c, HIGHEST_ORDER, 1 / RATE, step=2)

    reference, windows = modewatch.learn(windows_of(30), RATE), windows_of(200, seed=1)
    monitor = modewatch.Monitor(RATE, reference=reference)
    rivals = {"check": reference.check, "SSI-cov": identify, "rfft": np.fft.rfft}
    rounds, batches, updates = [], [], []
    for _ in range(ROUNDS):
        rounds.append([seconds_each(work, windows) for work in rivals.values()])
        batches += seconds_each(reference.check_many, [windows])
        updates.append(sum(seconds_each(monitor.update, windows)) / sum(rounds[-1][0]))
    means = dict(zip(rivals, np.min(rounds, axis=0).mean(axis=1), strict=True))
    means["check_many"] = min(batches) / len(windows)
    print(f"{'':10} {'ms':>7} {'times as fast as SSI-cov':>25} {'FFTs':>6}")
    for name, mean in means.items():
        rival, bare = means["SSI-cov"] / mean, mean / means["rfft"]
        print(f"{name:10} {1e3 * mean:7.3f} {rival:25.1f} {bare:6.0f}")
    print(f"Monitor.update costs {np.median(updates):.2f} checks")


def costs(name, windows):
    """Print the time and the peak memory of `learn`, and the time of `check`."""
    learning = min(seconds_each(lambda w: modewatch.learn(w, RATE), [windows] * 3))
    tracemalloc.start()
    reference = modewatch.learn(windows, RATE)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    checking = np.min([seconds_each(reference.check, windows) for _ in range(3)], axis=0).mean()
    print(f"{name:22} {learning:8.2f} {peak / 1e6:9.1f} {1e3 * checking:9.2f}")


def main():
    side_by_side()
    print(f"\n{'30 windows of':22} {'learn, s':>8} {'learn, MB':>9} {'check, ms':>9}")
    for samples, channels in ((SAMPLES, 1), (10 * SAMPLES, 1), (SAMPLES, 10)):
        costs(f"{samples} x {channels}", windows_of(30, samples, channels))
    if BUILDING.exists():
        costs("the building, 6000 x 6", np.split(np.load(BUILDING)[: 30 * 6000], 30))


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
