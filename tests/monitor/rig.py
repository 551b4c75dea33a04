"""A simulated structure wired to an in-memory monitor."""

from functools import cache

import numpy as np

from modewatch import SimulatedStructure, learn
from modewatch_service.monitor import Command, InMemorySensor, SensorSettings, Window

RATE = 100.0
SAMPLES = 4096
DURATION = SAMPLES / RATE
START = 1_800_000_000.0
FREQUENCIES = (6.1, 17.3, 27.9)


def structure(channels=1):
    return SimulatedStructure(
        frequencies_hz=FREQUENCIES, damping_ratios=(0.015, 0.01, 0.012), channels=channels
    )


@cache
def reference(channels=1):
    rng = np.random.default_rng(100)
    return learn([structure(channels).window(rng) for _ in range(40)], RATE)


class Rig:
    """Sends back-to-back windows, and gathers every outcome."""

    def __init__(self, *, learnt=True, channels=1, seed=0, **settings):
        self.structure = structure(channels)
        self.rng = np.random.default_rng(seed)
        known = reference(channels) if learnt else None
        self.monitor = InMemorySensor("bridge", SensorSettings(**settings), known)
        self.now = START
        self.outcomes = []
        self.windows = []

    @property
    def state(self):
        return self.monitor.state

    @property
    def alarms(self):
        return self.monitor.alarms

    @property
    def results(self):
        return [outcome.result for outcome in self.outcomes if outcome.result]

    @property
    def audit(self):
        events = [event for outcome in self.outcomes for event in outcome.events]
        return [(event.alarm.kind, event.entry.action) for event in events if event.notable]

    def samples(self, **conditions):
        return self.structure.window(self.rng, SAMPLES, **conditions).reshape(SAMPLES, -1)

    def post(self, samples, *, stretch=0.0, stamp=lambda now: now, temperature=None, **met):
        """`stretch` is how much longer than nominal the window took; `stamp` spoils its time."""
        end = self.now + len(samples) / RATE * (1 + stretch)
        name = f"w{len(self.windows)}"
        window = Window(name, samples, RATE, end, stamp(self.now), temperature, met)
        self.now = end
        self.windows.append(window)
        self.outcomes.append(self.monitor.feed(window))
        return self.outcomes[-1]

    def send(self, count, *, spoil=lambda samples: samples, **conditions):
        for _ in range(count):
            self.post(spoil(self.samples(**conditions)))

    def command(self, kind, **fields):
        command = Command(**{"kind": kind, "at": self.now, "by": "night shift", **fields})
        self.outcomes.append(self.monitor.apply(command))
        return self.outcomes[-1]

    def configure(self, **changes):
        return self.command("configure", settings=self.state.settings.replace(**changes))
