"""Several sensors on one simulated structure, each with its monitor, and their pool."""

import copy

import numpy as np

from modewatch import Monitor, SimulatedStructure
from modewatch.pooling.pool import Pool
from modewatch.pooling.sharing import Reading

START, GAP, SAMPLES = 1_772_366_400, 20.48, 2048
MODES_HZ = (3.1, 8.3, 14.6)


class Site:
    """`together`: all record at once, and differ only by their noise."""

    def __init__(self, seed, sensors, noise=0.3, together=False):
        self.rng, self.together, self.windows = np.random.default_rng(seed), together, 0
        self.structure = SimulatedStructure(MODES_HZ, 0.02, channels=sensors, noise=noise)
        self.monitors = {f"s{number}": Monitor(100.0) for number in range(sensors)}
        self.alarmed, self.suspects, self.pool_alarmed = set(), set(), False
        while not all(monitor.reference for monitor in self.monitors.values()):
            self._statuses(0.0, {})
        self.references = {name: (1, monitor.reference) for name, monitor in self.monitors.items()}
        self.pool = Pool.start(self.references, measured=False, between=100_000)
        self.pool.recall(self.references, START + self.windows * GAP, GAP)

    def copy(self):
        return copy.deepcopy(self)

    def run(self, count, fall=0.0, **own_falls):
        """`fall` is of the second mode. A sensor named in `own_falls` sees that one instead."""
        for _ in range(count):
            time, statuses = self._statuses(fall, own_falls)
            readings = {name: reading_of(status) for name, status in statuses.items()}
            self.pool.update(time, {}, readings)
            self.alarmed |= {name for name, status in statuses.items() if status.alarm}
            self.suspects |= {name for name, w in self.pool.witnesses.items() if w.disagrees}
            self.pool_alarmed |= self.pool.change() is not None
        return self

    def _statuses(self, fall, own_falls):
        time, statuses, samples = START + self.windows * GAP, {}, None
        for column, (name, monitor) in enumerate(self.monitors.items()):
            if samples is None or not self.together:
                shifts = (0.0, -own_falls.get(name, fall), 0.0)
                samples = self.structure.window(self.rng, SAMPLES, shifts=shifts)
            statuses[name] = monitor.update(samples[:, column], time)
        self.windows += 1
        return time, statuses


def reading_of(status):
    modes = status.verdict.modes
    hertz = [mode.frequency_hz * (1 + mode.shift) if mode.found else np.nan for mode in modes]
    return Reading(hertz, [mode.shift_std for mode in modes], status.load)
