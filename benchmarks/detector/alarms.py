"""Alarms in a sensor's first hours, and large changes, on ten simulated structures.

    python -m benchmarks.detector.alarms [quiet] [delay] [large] [--seed 0]

quiet   Two monitors of each structure watch 1,000 healthy windows each.
delay   After twenty healthy windows, one mode falls by 2% or by 1%, five times for each monitor.
        Then one window alone is 10% off.
large   One mode, or all, moves up or down by 5 to 20%. A window counts as right if it is flagged,
        blames the moved modes, and gives each one's shift within a fifth. Shifts that would bring
        a mode within 4% of another, or past one, are left out: one channel cannot tell them apart.

`seasons` draws its temperature anew for each window, as no weather does, so only `large` uses it.
"""

import argparse
import copy
from dataclasses import replace
from itertools import product

import numpy as np
from threadpoolctl import threadpool_limits

import modewatch
from benchmarks.detector.simulated import learn
from benchmarks.detector.structures import STRUCTURES

HEALTHY, RUNS, PATIENCE = 1000, 5, 50
LARGE = (-0.2, -0.1, -0.05, 0.05, 0.1, 0.2)


def windows_until_alarm(monitor, structure, shifts, rng):
    """Infinity if no alarm comes."""
    for count, shift in enumerate(shifts, 1):
        if monitor.update(structure.measure(rng, shift)[0]).alarm:
            return count
    return np.inf


def quiet(structure, references, rng):
    monitors = [modewatch.Monitor(structure.sample_rate, reference=r) for r in references]
    waits = [windows_until_alarm(m, structure, [0] * HEALTHY, rng) for m in monitors]
    return f"{np.isfinite(waits).sum()} of {len(waits)} monitors alarmed"


def delay(structure, references, rng):
    delays, wild = {-0.02: [], -0.01: []}, 0
    for reference, _ in product(references, range(RUNS)):
        monitor = modewatch.Monitor(structure.sample_rate, reference=reference)
        windows_until_alarm(monitor, structure, [0] * 20, rng)
        for shift, found in delays.items():
            shifts = [shift] * PATIENCE
            found.append(windows_until_alarm(copy.deepcopy(monitor), structure, shifts, rng))
        wild += windows_until_alarm(monitor, structure, (-0.1, 0, 0, 0, 0, 0), rng) < np.inf
    medians = "  ".join(
        f"{shift:.0%}: {np.isfinite(found).sum():2} of {len(found)}, median {np.median(found):4.1f}"
        for shift, found in delays.items()
    )
    return f"{medians}  alarms from one wild window {wild}"


def large(structure, references, rng):
    hertz = np.array(structure.frequencies)
    singles = list(np.eye(len(hertz)))
    tallies = {"one": [], "all": []}
    for reference, moved, shift in product(references, [*singles, np.ones(len(hertz))], LARGE):
        changed = hertz * (1 + shift * moved)
        if len(reference.modes) != len(hertz):
            return "a reference lacks a mode, or has one too many"
        if np.diff(np.log(changed)).min() < 0.04:
            continue
        for _ in range(4):
            verdict = reference.check(*replace(structure, frequencies=tuple(changed)).measure(rng))
            modes = [mode for mode, did in zip(verdict.modes, moved, strict=True) if did]
            right = all(mode.changed and abs(mode.shift / shift - 1) < 0.2 for mode in modes)
            tallies["all" if moved.all() else "one"].append((verdict.changed, right))
    shares = {name: np.mean(tally, axis=0) for name, tally in tallies.items()}
    return "  ".join(f"{n}: flagged {s[0]:4.0%} right {s[1]:4.0%}" for n, s in shares.items())


def main():
    parts = {"quiet": quiet, "delay": delay, "large": large}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(parts))
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    if unknown := set(options.parts) - set(parts):
        parser.error(f"no part is named {unknown.pop()}: choose among {', '.join(parts)}")
    for part in options.parts or parts:
        print(part)
        for name, structure in STRUCTURES.items():
            if structure.thermal and part != "large":
                continue
            rng = np.random.default_rng([options.seed, *name.encode()])
            references = [learn(structure, rng) for _ in range(2)]
            print(f"  {name:12}", parts[part](structure, references, rng), flush=True)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
