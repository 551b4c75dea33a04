"""Simulated structures that feed a service under test."""

import secrets
import time

import numpy as np

from modewatch import SimulatedStructure

BASELINE_WINDOWS = 20
SHIFT = -0.04


class Structure:
    """One sensor on modes of 4.7, 13.2 and 24.5 Hz. Its windows are `gap_s` apart."""

    def __init__(self, service, *, channels=1, gap_s=600, first_at=None, **settings):
        self.id = f"s-{secrets.token_hex(4)}"
        self.path = f"/v1/sensors/{self.id}"
        self.page = f"#/sensors/{self.id}"
        self.name = settings.setdefault("name", f"Bridge {self.id}")
        self._service = service
        self._model = SimulatedStructure(channels=channels)
        self._rng = np.random.default_rng(5)
        self._gap_s = gap_s
        self._clock = first_at or time.time() - 86_400
        settings = {"baseline_windows": BASELINE_WINDOWS, "sample_rate": 100, **settings}
        service.http.put(self.path, json=settings).raise_for_status()

    def post(self, windows, *, shifts=0.0, edit=np.asarray, **more):
        """Post windows whose modes have moved by `shifts`."""
        for _ in range(windows):
            self._clock += self._gap_s
            samples = edit(self._model.window(self._rng, shifts=shifts))
            fields = {"timestamp": self._clock, "temperature": round(self._rng.uniform(8, 12), 1)}
            self._service.post_window(self.id, samples, 100, **fields | more).raise_for_status()
        return self

    def send(self, windows, **conditions):
        """Post windows, and wait until they are checked."""
        self.post(windows, **conditions)
        self._service.wait_processed(self.id)
        return self

    def learn(self):
        return self.send(BASELINE_WINDOWS + 4)

    def damage(self):
        return self.send(8, shifts=(0, SHIFT, 0))

    def stored(self):
        """The sensor as the API gives it."""
        return self._service.http.get(self.path).json()

    def alarm(self):
        """Its only alarm as the API gives it, with the audit trail."""
        (alarm,) = self._service.items("/v1/alarms", sensor=self.id)
        return self._service.http.get(f"/v1/alarms/{alarm['id']}").json()
