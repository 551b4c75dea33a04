"""A machine's sensor, through the whole step."""

import numpy as np

from benchmarks.simulated_machines import BEARING, Machine
from modewatch_service.monitor import Command, InMemorySensor, SensorSettings, Window

PUMP = Machine(length=4096)


class Plant:
    def __init__(self, **settings):
        settings = SensorSettings(kind="machine", baseline_windows=12, **settings)
        self.sensor, self.rng, self.now = InMemorySensor("p", settings), np.random.default_rng(0), 0

    def send(self, count, spoil=lambda samples: samples, **arguments):
        for _ in range(count):
            self.now += 60
            samples = spoil(PUMP.window(self.rng, **arguments))
            outcome = self.sensor.feed(
                Window(f"w{self.now}", samples, PUMP.rate, self.now + 1, self.now)
            )
        return outcome.result.readings.machine


def test_it_learns_is_quiet_through_a_stop_and_names_a_fault_which_can_be_accepted():
    plant = Plant(rpm=PUMP.rpm, bearings=[vars(BEARING)])
    assert (plant.send(11).activity, plant.sensor.state.status) == ("learning", "learning")
    assert (plant.send(2).activity, plant.sensor.state.status) == ("running", "monitoring")
    plant.send(1, end_speed=0)
    assert plant.send(8, speed=0).activity == "stopped"
    plant.send(1, speed=0, end_speed=1)
    plant.send(2)
    assert plant.sensor.alarms == []

    onset = plant.now + 60
    plant.send(6, fault="inner race", size=2)
    (alarm,) = plant.sensor.alarms
    assert (alarm.kind, alarm.onset, len(alarm.window_ids)) == ("machine_change", onset, 5)
    assert alarm.summary.endswith("dB higher. The likely fault: inner race.")
    assert not plant.sensor.apply(Command(kind="accept", at=plant.now)).refused
    plant.send(20, fault="inner race", size=2)
    assert (plant.sensor.state.status, len(plant.sensor.alarms)) == ("monitoring", 1)


def test_a_fault_that_clips_the_sensor_is_still_found():
    plant = Plant()
    plant.send(12)
    plant.send(5, lambda samples: np.clip(samples, -25, 25), band=(2500, 30))
    alarm = plant.sensor.state.alarm("machine_change")
    assert [hint.code for hint in alarm.hints] == ["sensor_fault"]


def test_a_blow_to_a_running_machine_is_an_event_and_a_start_is_none():
    def struck(samples):
        since = np.maximum(np.arange(len(samples)) - 2000, 0)[:, None]
        return samples + 600 * np.exp(-since / 60) * np.sin(since / 2)

    plant = Plant()
    plant.send(12)
    plant.send(
        1,
        lambda samples: struck(
            samples * (np.arange(4096) > 1900)[:, None] + plant.rng.normal(0, 0.05, (4096, 1))
        ),
    )
    assert plant.sensor.alarms == []
    plant.send(1, lambda samples: 10 * struck(samples / 10))
    assert [alarm.kind for alarm in plant.sensor.alarms] == ["event"]
