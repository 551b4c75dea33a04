"""A test rig's measured bearing faults, with its speed and its bearing as the only settings.

python -m benchmarks.machine_records FOLDER

FOLDER holds the `.mat` files of the MFPT bearing fault data set (Eric Bechhoefer, Society for
Machinery Failure Prevention Technology; CC BY-NC-SA 4.0), named as `baseline_1.mat` and
`OuterRaceFault_vload_3.mat`. They are not part of this project.
"""

import argparse
import copy
from pathlib import Path

from scipy.io import loadmat
from scipy.signal import resample_poly

from modewatch.machines.diagnosis import Bearing, Drivetrain
from modewatch.machines.monitor import MachineMonitor

RATE, LENGTH = 48_828, 16_384
PARTS = Drivetrain(1500, (Bearing(8, 0.235, 1.245),))


def windows(path):
    """Some records were taken at twice the rate of the others."""
    record = loadmat(path, simplify_cells=True)
    record = record.get("bearing", record)
    samples = resample_poly(record["gs"], 1, round(float(record["sr"]) / RATE))
    return samples[: len(samples) // LENGTH * LENGTH].reshape(-1, LENGTH)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    paths = {path.stem: path for path in parser.parse_args().folder.rglob("*.mat")}
    baseline = [*windows(paths.pop("baseline_1")), *windows(paths.pop("baseline_2"))]
    learnt = MachineMonitor(RATE, len(baseline))
    for window in baseline:
        learnt.update(window)
    for name, path in sorted(paths.items()):
        monitor = copy.deepcopy(learnt)
        statuses = [monitor.update(window, parts=PARTS) for window in windows(path)]
        first = next((n for n, status in enumerate(statuses, 1) if status.alarm), None)
        named = {status.diagnosis.fault for status in statuses if status.diagnosis}
        print(f"{name}: {len(statuses)} windows, alarm at {first}, named {sorted(named)}")


if __name__ == "__main__":
    main()
