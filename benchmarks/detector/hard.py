"""Single windows of harder structures, from a second simulator, with default settings.

    python -m benchmarks.detector.hard [CASE ...] [--sensors 3] [--seed 0]

Every sensor gets new mode shapes, learns from 30 windows, and checks 120 healthy ones and 40 in
which one mode has moved up or down, each mode in turn. The move is eight times the least scatter
that a window allows: the Cramér-Rao bound, with any scatter of the true frequency that the
detector is not told of.
"""

import argparse
import time
from collections import defaultdict

import numpy as np
from threadpoolctl import threadpool_limits

import modewatch
from benchmarks.detector.hard_cases import CASES, Sensor

BASELINE, HEALTHY, CHANGED = 30, 120, 40
MOVE = 8  # times the least scatter

LEGEND = """\
found   true modes that were learnt         extra   learnt modes that are not true, for each sensor
false   healthy windows flagged (1% asked)  power   changed windows flagged
named   of those, the moved mode blamed     others  of those, an unmoved true mode blamed
spread  RMS healthy shift over the least    size    median reported shift over the true one
cover   healthy shifts within 2 deviations  learn, check: CPU seconds and milliseconds
Power, named, others, spread, size and cover count only the true modes that were learnt."""
COLUMNS = (
    "found",
    "extra",
    "false",
    "power",
    "named",
    "others",
    "spread",
    "size",
    "cover",
    "learn",
    "check",
)


def pair_up(true_hertz, learnt_hertz, tolerances):
    """For each true mode that was learnt, its index in the reference. Nearest pairs go first."""
    distances = np.abs(np.divide.outer(learnt_hertz, true_hertz) - 1)
    pairs = {}
    for flat in np.argsort(distances, axis=None):
        learnt, true = divmod(int(flat), len(true_hertz))
        free = true not in pairs and learnt not in pairs.values()
        if free and distances[learnt, true] < tolerances[true]:
            pairs[true] = learnt
    return pairs


def try_sensor(sensor, tally, notes):
    """Add one sensor's observations to the lists in `tally`, which are named as the columns."""
    windows, readings = zip(*(sensor.window() for _ in range(BASELINE)), strict=True)
    began = time.process_time()
    try:
        temperatures = None if readings[0] is None else readings
        reference = modewatch.learn(windows, sensor.case.rate, temperatures)
    except modewatch.BaselineError as refusal:
        tally["found"].append(0)
        notes.append(f"refused: {refusal}")
        return
    tally["learn"].append(time.process_time() - began)

    learnt = np.array([mode.frequency_hz for mode in reference.modes])
    pairs = pair_up(sensor.hertz, learnt, sensor.tolerances)
    extra = np.delete(learnt, list(pairs.values()))
    tally["found"].append(len(pairs) / len(sensor.hertz))
    tally["extra"].append(len(extra))
    notes += [f"extra mode at {hertz:.4g} Hz" for hertz in extra]
    for hertz in np.delete(sensor.hertz, list(pairs)):
        near = [p.reason for p in reference.rejected if abs(p.frequency_hz / hertz - 1) < 0.02]
        notes.append(f"missed {hertz:.4g} Hz: {near[0] if near else 'not listed as rejected'}")

    def check(shifts=0.0):
        window = sensor.window(shifts)
        began = time.process_time()
        verdict = reference.check(*window)
        tally["check"].append(1e3 * (time.process_time() - began))
        return verdict.changed, {true: verdict.modes[j] for true, j in pairs.items()}

    least = sensor.least_scatter()
    for _ in range(HEALTHY):
        changed, modes = check()
        tally["false"].append(changed)
        tally["spread"] += [mode.shift / least[true] for true, mode in modes.items()]
        tally["cover"] += [abs(mode.shift) <= 2 * mode.shift_std for mode in modes.values()]
    for moved in np.resize(sorted(pairs), CHANGED if pairs else 0):
        shift = MOVE * least[moved] * sensor.rng.choice([-1, 1])
        changed, modes = check(shift * (np.arange(len(least)) == moved))
        own = modes.pop(moved)
        tally["power"].append(changed)
        tally["size"].append(own.shift / shift)
        if changed:
            tally["named"].append(own.changed)
            tally["others"].append(any(mode.changed for mode in modes.values()))


def score(name, sensors, seed):
    """Each column's figure over all the sensors, and notes on the modes that were learnt."""
    tally, notes = defaultdict(list), []
    for number in range(sensors):
        rng = np.random.default_rng([seed, number, *name.encode()])
        try_sensor(Sensor(CASES[name], rng), tally, notes)
    summaries = {"spread": lambda x: np.sqrt(np.mean(np.square(x))), "size": np.median}
    figures = {c: summaries.get(c, np.mean)(tally[c]) if tally[c] else np.nan for c in COLUMNS}
    return figures, notes


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, epilog=LEGEND, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument(
        "cases", nargs="*", metavar="CASE", help=", ".join(CASES).replace("%", "%%")
    )
    parser.add_argument("--sensors", type=int, default=3, help="installations of each case")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--notes", action="store_true", help="list missed and extra modes")
    options = parser.parse_args()
    if unknown := [name for name in options.cases if name not in CASES]:
        parser.error(f"no case is named {unknown[0]}: choose among {', '.join(CASES)}")
    print(" " * 17 + "".join(f"{column:>7}" for column in COLUMNS))
    for name in options.cases or CASES:
        figures, notes = score(name, options.sensors, options.seed)
        print(f"{name:17}" + "".join(f"{x:7.3f}" for x in figures.values()), flush=True)
        for note in dict.fromkeys(notes if options.notes else ()):
            print(f"    {note}")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
