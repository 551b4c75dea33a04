"""False alarms, delays and the naming of faults on simulated machines, with no settings.

python -m benchmarks.machines [--windows 2000] [--seed 0]
"""

import argparse
import copy
import time

import numpy as np

from benchmarks.simulated_machines import MACHINES, STRIKES, duty
from modewatch.machines.monitor import MachineMonitor

RISE_DB, PATIENCE = 8.0, 10
LEAST_BINS = 12


def learnt(machine, rng):
    monitor = MachineMonitor(machine.rate)
    while monitor.learning:
        monitor.update(machine.window(rng))
    return monitor


def healthy(machine, rng, count):
    """The false alarms, the share of running windows that were judged closely, and CPU ms."""
    monitor, statuses, seconds = MachineMonitor(machine.rate), [], 0.0
    for arguments, running_in in duty(rng, count + 30):
        band = (0.3 * machine.rate, running_in) if arguments.get("speed") != 0 else None
        window = machine.window(rng, **arguments, band=band)
        began = time.process_time()
        statuses.append(monitor.update(window))
        seconds += time.process_time() - began
    alarms = sum(b.alarm and not a.alarm for a, b in zip(statuses, statuses[1:], strict=False))
    activities = [status.activity for status in statuses]
    close = activities.count("running")
    return alarms, close / (close + activities.count("unfamiliar")), 1000 * seconds / len(statuses)


def until_alarm(monitor, machine, rng, **arguments):
    """The windows that it took, or None; and the last status."""
    monitor = copy.deepcopy(monitor)
    for number in range(1, PATIENCE + 1):
        status = monitor.update(machine.window(rng, **arguments), parts=machine.parts)
        if status.alarm:
            return number, status
    return None, status


def bands(machine):
    """The standard third-octave bands that hold enough of the window's bins to be measured."""
    centres = 1000 * 2 ** (np.arange(-30, 15) / 3)
    wide = 0.23 * centres >= LEAST_BINS * machine.rate / machine.length
    return centres[wide & (centres < 0.41 * machine.rate)]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--windows", type=int, default=2000, help="healthy ones for each machine")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    print("machine | false alarms | judged closely | ms | 8 dB found | slowest | faults named")
    for name, machine in MACHINES.items():
        rng = np.random.default_rng(options.seed)
        alarms, close, milliseconds = healthy(machine, rng, options.windows)
        rng = np.random.default_rng([options.seed, 1])
        monitor = learnt(machine, rng)
        delays = [until_alarm(monitor, machine, rng, band=(f, RISE_DB))[0] for f in bands(machine)]
        found = [delay for delay in delays if delay]
        faults = ["unbalance", "misalignment", *STRIKES, *["mesh"] * bool(machine.teeth)]
        named = [until_alarm(monitor, machine, rng, fault=fault)[1].diagnosis for fault in faults]
        wrong = [
            f"{f}: {d and d.fault}"
            for f, d in zip(faults, named, strict=True)
            if not d or d.fault != f
        ]
        print(
            f"{name} | {alarms} | {close:.0%} | {milliseconds:.1f} | {len(found)} of {len(delays)}"
            f" | {max(found)} | {len(faults) - len(wrong)} of {len(faults)} {wrong or ''}",
            flush=True,
        )


if __name__ == "__main__":
    main()
