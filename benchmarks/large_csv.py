"""Time and peak memory of the file commands on a CSV of 1 GB, and on one a tenth of that.

    python -m benchmarks.large_csv [--megabytes 1000] [COMMAND ...]

The files hold a time column and three channels at 100 Hz. They are written to a temporary folder,
which needs about twice their size, and removed at the end. Times are CPU seconds.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

BLOCK_ROWS = 600_000
COMMANDS = ("inspect", "learn", "check", "spectrum", "segment")


def write(path, megabytes):
    """Run apart: a child's peak memory starts from that of its parent."""
    import numpy as np

    from modewatch import SimulatedStructure

    structure, rng = SimulatedStructure(channels=3), np.random.default_rng(0)
    with open(path, "w") as file:
        file.write("time (s),x,y,z\n")
        first = 0
        while file.tell() < megabytes * 1e6:
            times = (first + np.arange(BLOCK_ROWS)) / structure.sample_rate
            rows = np.column_stack([times, structure.window(rng, BLOCK_ROWS)])
            file.write("%.2f,%.6f,%.6f,%.6f\n" * BLOCK_ROWS % tuple(rows.ravel().tolist()))
            first += BLOCK_ROWS


def measure(*arguments):
    """The CPU seconds and peak resident megabytes of one `modewatch` process."""
    command = [sys.executable, "-m", "modewatch_service", *map(str, arguments)]
    environment = {**os.environ, "OPENBLAS_NUM_THREADS": "1"}
    with tempfile.TemporaryFile() as log:
        child = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=log, env=environment)
        _, status, usage = os.wait4(child.pid, 0)
        child.returncode = os.waitstatus_to_exitcode(status)
        log.seek(0)
        said = log.read().decode()
    if child.returncode not in (0, 1) or "Traceback" in said:
        sys.exit(f"{arguments[0]} failed:\n{said}")
    unit = 1 if sys.platform == "darwin" else 1024
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss * unit / 1e6


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("commands", nargs="*", metavar="COMMAND", default=COMMANDS)
    parser.add_argument("--megabytes", type=int, default=1000)
    options = parser.parse_args()
    if set(options.commands) - set(COMMANDS):
        parser.error(f"choose among {', '.join(COMMANDS)}")
    wanted = {*options.commands, *(["learn"] if "check" in options.commands else [])}
    print("file, MB  command   seconds  peak MB")
    for megabytes in (options.megabytes / 10, options.megabytes):
        with tempfile.TemporaryDirectory() as folder:
            path, reference = Path(folder, "large.csv"), Path(folder, "reference.json")
            with ProcessPoolExecutor(1) as apart:
                apart.submit(write, path, megabytes).result()
            flags = {"learn": ["-o", reference], "check": [reference]}
            for command in sorted(wanted, key=COMMANDS.index):
                seconds, peak = measure(command, *flags.get(command, []), path)
                size = path.stat().st_size / 1e6
                print(f"{size:8,.0f}  {command:9}{seconds:8.1f}{peak:9.0f}", flush=True)


if __name__ == "__main__":
    main()
