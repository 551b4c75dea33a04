"""The reader's time on a large text file, against a bare `pyarrow.csv.read_csv` of the same file.

    python -m benchmarks.text_parsing [--megabytes 100] [LAYOUT ...]

The reader's time covers the layout, the values, the clock's fit and the temporary file. Both are
CPU seconds, the least of three turns. Memory is the peak of a process that only reads the file.
"""

import argparse
import multiprocessing
import resource
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from pyarrow import csv

from modewatch_service.readers import read_file

BLOCK_ROWS = 60_000
LAYOUTS = {
    "plain": (",", ".", 3, False),
    "decimal-comma": (";", ",", 3, False),
    "dated": (",", ".", 3, True),
    "wide": ("\t", ".", 16, False),
}
"""The delimiter, the decimal mark, the number of channels, and whether times are ISO 8601."""


def write(path, megabytes, delimiter, decimal, channels, is_dated):
    values = np.random.default_rng(0).normal(0, 0.1, (BLOCK_ROWS, channels))
    rest = ["".join(f"{delimiter}{value:.6f}" for value in row) + "\n" for row in values.tolist()]
    with open(path, "w") as file:
        file.write(delimiter.join(["time (s)", *(f"a{n}" for n in range(channels))]) + "\n")
        first = 0
        while file.tell() < megabytes * 1e6:
            ticks = 10 * np.arange(first, first := first + BLOCK_ROWS)
            moments = np.datetime64("2025-03-01", "ms") + ticks
            times = moments.astype(str).tolist() if is_dated else map(str, (ticks / 1e3).tolist())
            file.write("".join(map(str.__add__, times, rest)).replace(".", decimal))


def ours(path):
    with read_file(path) as recording:
        return recording.rows


def bare(path, delimiter, decimal):
    options = csv.ParseOptions(delimiter=delimiter), csv.ConvertOptions(decimal_point=decimal)
    return len(csv.read_csv(path, None, *options))


def peak_megabytes(path):
    ours(path)
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3


def timed(function, *arguments):
    began = time.process_time()
    return function(*arguments), time.process_time() - began


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("layouts", nargs="*", metavar="LAYOUT", default=LAYOUTS)
    parser.add_argument("--megabytes", type=int, default=100)
    options = parser.parse_args()
    print("layout         reader, s  pyarrow, s  ratio  peak MB")
    # A child's peak starts from its parent's, so the children come from a small server.
    context = multiprocessing.get_context("forkserver")
    for name in options.layouts:
        with tempfile.TemporaryDirectory() as folder, ProcessPoolExecutor(1, context) as apart:
            path = Path(folder, "large.csv")
            write(path, options.megabytes, *LAYOUTS[name])
            peak = apart.submit(peak_megabytes, path).result()
            turns = [(*timed(ours, path), *timed(bare, path, *LAYOUTS[name][:2])) for _ in range(3)]
        rows, reader, arrow_rows, arrow = np.min(turns, axis=0)
        assert rows == arrow_rows
        print(f"{name:14}{reader:10.2f}{arrow:12.2f}{reader / arrow:7.1f}{peak:9.0f}", flush=True)


if __name__ == "__main__":
    main()
