"""What the sensors send, and senders that are late, repeat themselves and interleave."""

import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cache

import httpx
import numpy as np

from modewatch import SimulatedStructure
from tests.support import wait_until

RATE, SAMPLES, BASELINE = 100.0, 2048, 12
SETTINGS = {"sample_rate": RATE, "baseline_windows": BASELINE, "silent_after_s": 0}
_START = 1_750_000_000
_SPELL = 20
_PATIENCE_S = 240
_DAY_S = 86_400


@dataclass(frozen=True)
class Workload:
    """Of each four sensors one stays healthy, one is damaged for good, one is damaged in spells,
    and one goes flat in spells. So alarms are raised and cleared all through a run."""

    sensors: int
    windows_each: int
    seed: int

    @property
    def total(self):
        return self.sensors * self.windows_each

    @property
    def names(self):
        return [f"structure-{number}" for number in range(self.sensors)]

    def order(self):
        """The windows as they are sent. After the baseline, every eleventh comes four too late."""
        return sorted(
            range(self.windows_each), key=lambda i: i + 4.5 * (i % 11 == 0 < i - BASELINE)
        )

    def fields(self, number, index):
        """One sensor in four starts its ids anew every 40 windows, as after a reboot.

        In every third spell, a second uploader's windows of a week ago alternate with live ones.
        """
        is_old = index // _SPELL % 3 == 2 and index % 2
        return {
            "id": f"w{index % 40 if number % 4 == 1 else index}",
            "sample_rate": RATE,
            "timestamp": _START + index * SAMPLES / RATE - 7 * _DAY_S * is_old,
        }

    def samples(self, number, index):
        since = index - BASELINE - 3 - number
        in_spell = since >= 0 and since // _SPELL % 2 == 0
        if number % 4 == 3 and in_spell:
            return np.full(SAMPLES, float(index))
        damaged = (number % 4 == 1 and index > self.windows_each / 2) or (
            number % 4 == 2 and in_spell
        )
        rng = np.random.default_rng([self.seed, number, index])
        shifts = [0, -0.04 * damaged]
        return _structure(number).window(rng, SAMPLES, shifts=shifts)


@cache
def _structure(number):
    return SimulatedStructure((6.0, 17.0), seed=number)


class Senders:
    """A thread for each sensor. Together they send no more windows than have been allowed."""

    def __init__(self, workload, url):
        self._workload = workload
        self._http = httpx.Client(base_url=url, timeout=60, trust_env=False)
        self._allowed = threading.Semaphore(0)
        self._ended = False
        self._answers, self._counting = Counter(), threading.Lock()
        self._pool = ThreadPoolExecutor(workload.sensors)

    def __enter__(self):
        for name in self._workload.names:
            self._http.put(f"/v1/sensors/{name}", json=SETTINGS).raise_for_status()
        self._threads = [self._pool.submit(self._send, n) for n in range(self._workload.sensors)]
        return self

    def __exit__(self, *error):
        self._ended = True
        self.allow(self._workload.total)
        self._pool.shutdown()
        self._http.close()

    @property
    def answers(self):
        """How often each outcome came: new, duplicate, refused or no answer.

        An accepted window that is sent again is a "repeat known" or, wrongly, a "repeat stored".
        """
        with self._counting:
            return self._answers.copy()

    @property
    def accepted(self):
        for thread in self._threads:
            if thread.done():
                thread.result()
        answers = self.answers
        return answers["new"] + answers["duplicate"]

    def allow(self, windows):
        self._allowed.release(windows)

    def wait_for(self, accepted):
        while (now := self.accepted) < accepted:
            wait_until(lambda now=now: self.accepted > now, _PATIENCE_S, f"window {now + 1}", 0.005)

    def _send(self, number):
        order = self._workload.order()
        for place, index in enumerate(order):
            self._allowed.acquire()
            if place % 7 == 6:
                earlier = order[place - 1 - place * 3 % min(place, 50)]
                self._deliver(number, earlier, ("repeat stored", "repeat known"))
            self._deliver(number, index, ("new", "duplicate"))

    def _deliver(self, number, index, outcomes):
        """Send until it is accepted. `outcomes` names the cases that it was new, and was not."""
        while not self._ended:
            try:
                answer = self._http.post(
                    f"/v1/sensors/{self._workload.names[number]}/windows",
                    params=self._workload.fields(number, index),
                    content=self._workload.samples(number, index).astype("<f4").tobytes(),
                    headers={"content-type": "application/octet-stream"},
                )
            except httpx.TransportError:
                self._count("no answer")
            else:
                if answer.status_code == 202:
                    return self._count(outcomes[answer.json()["duplicate"]])
                assert answer.status_code in (429, 503), answer.text
                assert "retry-after" in answer.headers
                self._count("refused")
            time.sleep(0.2)

    def _count(self, outcome):
        with self._counting:
            self._answers[outcome] += 1
