"""Alarms in a real store, and delivery tasks as a worker runs them, driven from plain tests."""

import asyncio
import base64
import threading
import time
from functools import partial

from modewatch_service import monitor, outputs
from modewatch_service.monitor.alarms import AlarmMode
from modewatch_service.store.changes import Change
from tests.support import wait_until

SECRET = "whsec_" + base64.b64encode(bytes(range(32))).decode()
QUICK = {
    "delivery_max_backoff_s": 0.05,
    "delivery_refresh_s": 0.3,
    "delivery_lease_s": 3,
    "notify_fold_s": 0,
}


def alarm_of(sensor, number, at):
    return monitor.Alarm(
        id=f"{sensor}.{number}",
        sensor_id=sensor,
        subject=monitor.Subject(type="sensor", id=sensor),
        kind="modal_change",
        category="structure",
        title="Change of modes",
        severity="minor",
        summary="The 2.42 Hz mode is 3.0% lower.",
        onset=at - 120,
        raised_at=at,
        modes=(AlarmMode(index=1, frequency_hz=2.42, shift=-0.03, shift_std=0.002),),
    )


class Site:
    """One store, with an event loop on a thread of its own."""

    def __init__(self, store):
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()
        self.store = store
        self._running = []

    def call(self, coroutine):
        return asyncio.run_coroutine_threadsafe(coroutine, self._loop).result(60)

    def deliver(self, **given):
        """Start delivery, and return once each target is being served."""
        settings = outputs.OutputSettings(**{"webhook_secret": SECRET, **QUICK, **given})
        stop = asyncio.Event()
        task = outputs.run(self.store, settings, stop)
        self._running.append((stop, asyncio.run_coroutine_threadsafe(task, self._loop)))
        names = {target.name for target in settings.destinations}
        wait_until(lambda: names <= self.pending().keys())

    def stop(self):
        """Stop the delivery that has run longest."""
        stop, finished = self._running.pop(0)
        self._loop.call_soon_threadsafe(stop.set)
        finished.result(60)

    def pending(self):
        return self.call(self.store.outbox.pending())

    def status(self, name):
        return wait_until(lambda: self.call(self.store.destinations.status(name)))

    def test(self, name):
        """Have a test sent, and return the status after it."""
        self.call(self.store.destinations.set_test_requester(name, "control room"))
        wait_until(lambda: not self.call(self.store.destinations.test_requester(name)))
        return self.status(name)

    def settle(self):
        wait_until(lambda: not any(self.pending().values()))

    def counted(self, outcome):
        return self.call(self.store.fleet.counters()).get(f"deliveries:{outcome}", 0)

    def raise_alarm(self, sensor="bridge", number=1, *, at=None, category="structure", **settings):
        self.call(self.store.sensors.register(sensor, monitor.SensorSettings(**settings)))
        alarm = alarm_of(sensor, number, at or time.time() - 60)
        return self.record(alarm, "raised", category=category)

    def record(self, alarm, action, **changes):
        """Store an event as a worker's commit does."""
        alarm = alarm.replace(**changes)
        event = monitor.AlarmEvent(alarm=alarm, entry=monitor.AuditEntry(action=action, at=0))
        (turn,) = self.call(self.store.work.load([(alarm.sensor_id, 0, "")], 1))
        state = monitor.SensorState.model_validate_json(turn.state)
        change = Change(alarm.sensor_id, turn.version, state)
        change.add(monitor.Outcome(state.replace(), events=(event,)))
        assert self.call(self.store.work.commit([change])) == [True]
        return alarm

    def handle(self, alarm, action, **details):
        """Acknowledge, shelve or unshelve, as an operator does."""
        act = partial(action, at=time.time(), **{"by": "night shift", **details})
        self.call(self.store.alarms.handle(alarm.id, act))

    def close(self):
        while self._running:
            self.stop()
        self.call(self.store.close())
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()
