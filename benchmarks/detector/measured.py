"""Single windows of measured records, with default settings.

    make records
    python -m benchmarks.detector.measured [--cuts]

The building was never damaged, so its changed windows are healthy ones stretched in time, which
lowers every frequency by a known share. The grandstand's are from a test with loosened bolts.

--cuts counts false flags and alarms in many more cuts. The building is read from each channel
alone, from each half of them and from all six, in windows of 41 and 60 s. The first 30 windows are
the baseline and the rest are checked, and then the other way round. The grandstand's two runs each
serve as a healthy record, with 20 windows of 1 s as the baseline, cut at three offsets. The cuts
share their samples, so they are not independent trials.
"""

import argparse
from itertools import product

import numpy as np
from scipy import signal
from threadpoolctl import threadpool_limits

import modewatch
from benchmarks.records import RECORDS


def cut(record, length):
    return np.split(record[: len(record) // length * length], len(record) // length)


def stretched(windows, share):
    """The same windows, slowed down so that every frequency falls by `share`."""
    record = np.concatenate(windows).astype(float)
    slowed = signal.resample(record, round(len(record) / (1 - share)))
    return cut(slowed, len(windows[0]))[: len(windows)]


def trial(baseline, healthy, changed, sample_rate):
    """Whether each healthy and changed window is flagged, and each mode's median shift by Hz."""
    reference = modewatch.learn(baseline, sample_rate)
    verdicts = [reference.check(window) for window in changed]
    shifts = np.median([[mode.shift for mode in verdict.modes] for verdict in verdicts], axis=0)
    return (
        [reference.check(window).changed for window in healthy],
        [verdict.changed for verdict in verdicts],
        {mode.frequency_hz: shift for mode, shift in zip(reference.modes, shifts, strict=True)},
    )


def building_trial(record, share):
    windows = cut(record, 6000)
    return trial(windows[:30], windows[30:], stretched(windows[30:], share), 100.0)


def grandstand_trial(healthy, damaged):
    windows = cut(healthy, 1024)
    return trial(windows[:20], windows[20:], cut(damaged, 1024), 1024.0)


def show(name, false, caught, shifts):
    print(
        f"{name}: false flags {sum(false)} of {len(false)}, caught {sum(caught)} of {len(caught)}"
    )
    print("   ", ", ".join(f"{hertz:.4g} Hz {shift:+.1%}" for hertz, shift in shifts.items()))


def tally(name, cuts, baseline, sample_rate):
    references = windows = flags = alarms = 0
    for pieces in cuts:
        ends = (pieces[:baseline], pieces[baseline:]), (pieces[-baseline:], pieces[:-baseline])
        for learnt, checked in ends:
            reference = modewatch.learn(learnt, sample_rate)
            flags += sum(reference.check(window).changed for window in checked)
            monitor = modewatch.Monitor(sample_rate, reference=reference)
            alarms += any(monitor.update(window).alarm for window in checked)
            references, windows = references + 1, windows + len(checked)
    print(
        f"{name}: {references} references, {flags} of {windows} windows flagged "
        f"({flags / windows:.1%}), {alarms} alarms"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--cuts", action="store_true", help="count false flags in many more cuts")
    options = parser.parse_args()
    if not (RECORDS / "building.npy").exists():
        parser.error("records/building.npy is missing: run `make records`")
    building = np.load(RECORDS / "building.npy")
    show("building, six channels, 2%", *building_trial(building, 0.02))
    show("building, one channel, 4%", *building_trial(building[:, 0], 0.04))
    if options.cuts:
        channels = (*range(6), slice(0, 3), slice(3, 6), slice(None))
        cuts = (cut(building[:, c], length) for c, length in product(channels, (4096, 6000)))
        tally("building", cuts, 30, 100.0)

    if not (RECORDS / "grandstand_healthy.npy").exists():
        print("The grandstand is left out. docs/accuracy.md says how to get its record.")
        return
    runs = [np.load(RECORDS / f"grandstand_{state}.npy") for state in ("healthy", "damaged")]
    show("grandstand", *grandstand_trial(*runs))
    if options.cuts:
        cuts = (cut(run[offset:], 1024) for run, offset in product(runs, (0, 300, 700)))
        tally("grandstand", cuts, 20, 1024.0)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
