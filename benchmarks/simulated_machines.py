"""Rotating machines with a duty, and their faults. The engine's tests use them too.

Forces at the shaft's orders, at the gear mesh and from flow pass through the housing's resonances.
The speed wavers within a window, and the sensor adds its own noise and mains hum.
"""

from dataclasses import dataclass, field

import numpy as np
from scipy import fft

from modewatch.machines.diagnosis import Bearing, Drivetrain

BEARING = Bearing(balls=9, ball_diameter=7.94, pitch_diameter=39.04)
# The rates of a 6205 bearing as its makers list them, in multiples of the shaft's speed.
STRIKES = {"outer race": 3.5848, "inner race": 5.4152, "ball": 4.7135}
CAGE = 0.3983


@dataclass(frozen=True)
class Machine:
    rate: float = 12_000.0
    length: int = 8192
    rpm: float = 1780.0
    orders: dict = field(default_factory=lambda: {1: 1.0, 2: 0.4, 3: 0.2, 7: 0.6})
    """The amplitude at each multiple of the speed."""
    teeth: int = 0
    flow: float = 1.0
    resonances: tuple = ((0.055, 0.04), (0.16, 0.03), (0.29, 0.03))
    """As a share of the rate, with their damping."""
    hum: float = 0.0
    channels: int = 1

    @property
    def parts(self):
        return Drivetrain(self.rpm, (BEARING,), (self.teeth,) if self.teeth else ())

    def window(self, rng, speed=1.0, load=1.0, *, end_speed=None, fault=None, size=1.0, band=None):
        """`band` is (hertz, dB): the third-octave band that is raised, and by how much."""
        count, time = self.length, np.arange(self.length) / self.rate
        speeds = np.linspace(speed, speed if end_speed is None else end_speed, count)
        slip = 1 - 0.015 * (load - 1)
        waver = 1 + 0.0007 * np.sin(2 * np.pi * (rng.uniform(0.5, 2) * time + rng.random()))
        turns = np.cumsum(speeds * waver) * slip * self.rpm / 60 / self.rate + rng.random()

        orders = {order: a * (1 if order == 1 else load**0.5) for order, a in self.orders.items()}
        for k in (1, 2, 3) if self.teeth else ():
            for side, share in ((-1, 0.1), (0, 1), (1, 0.1)):
                orders[k * self.teeth + side] = 3 * share / k * load
        if fault == "unbalance":
            orders[1] *= 1 + 3 * size
        elif fault == "misalignment":
            orders |= {1: 1.5 * orders[1], 2: (1 + 4 * size) * orders[2]}
        elif fault == "mesh":  # A damaged tooth spreads the mesh into sidebands, a turn apart.
            sides = [k * self.teeth + side for k in (1, 2, 3) for side in (-3, -2, -1, 1, 2, 3)]
            orders |= {order: orders.get(order, 0) + 0.5 * size for order in sides}
        force = self.flow * load**0.7 * speeds**1.5 * rng.standard_normal(count)
        for order, amplitude in orders.items():
            if order * self.rpm / 60 * speeds.max() < 0.48 * self.rate:
                angle = (2 * np.pi * (order * turns % 1)).astype("f4")
                force += amplitude * rng.lognormal(0, 0.05) * speeds**2 * np.sin(angle + order)
        if fault in (*STRIKES, "mesh"):
            force += size * self._strikes(rng, turns, fault)

        hertz, spectrum = fft.rfftfreq(count, 1 / self.rate), fft.rfft(force)
        columns = []
        for channel in range(self.channels):
            response = 1 + 0j
            for number, (share, damping) in enumerate(self.resonances):
                x = hertz / (share * self.rate)
                weight = 0.6 * np.cos(channel * (number + 1)) * x * x
                response = response + weight / (1 - x * x + 2j * damping * x) / (1 + x**4) * 2
            motion = fft.irfft(spectrum * response, count) + 0.05 * rng.standard_normal(count)
            columns.append(motion + self.hum * np.sin(2 * np.pi * (50 * time + rng.random())))
        samples = np.array(columns)
        if band:
            inside = np.abs(np.log2((hertz + 1e-9) / band[0])) <= 1 / 6
            samples = fft.irfft(fft.rfft(samples) * 10 ** (band[1] * inside / 20), count)
        return samples.T

    def _strikes(self, rng, turns, fault):
        """Impacts, with the slip of rolling elements, and swelling as the flaw meets the load."""
        order = STRIKES.get(fault, 1.0)
        steps = 1 + (0.01 if fault in STRIKES else 0) * rng.standard_normal(
            int(turns[-1] * order) + 9
        )
        at = np.cumsum(steps) / order
        at = at[(at > turns[0]) & (at < turns[-1])]
        swell = {"inner race": 1.0, "ball": CAGE}.get(fault, 0.0)
        sizes = (1 + 0.7 * np.cos(2 * np.pi * swell * at) * bool(swell)) * rng.lognormal(
            0, 0.15, len(at)
        )
        force = np.zeros(len(turns))
        force[np.searchsorted(turns, at)] = sizes * np.sqrt(self.rate * 60 / self.rpm / order)
        return 2 * force * self.flow


MACHINES = {
    "pump": Machine(),
    "gearbox": Machine(
        rate=20_000, rpm=1470, teeth=23, orders={1: 0.5, 2: 0.2, 3: 0.1}, flow=0.4, hum=0.05
    ),
    "fan": Machine(rate=2000, length=4096, rpm=980, orders={1: 2, 2: 0.3, 11: 1.5}, channels=3),
    "spindle": Machine(rate=50_000, length=4096, rpm=9000, hum=0.02),
    "blower": Machine(rate=5000, length=4096, rpm=2950, orders={1: 0.2, 2: 0.1}),
}


def duty(rng, count):
    """The arguments of `count` healthy windows: shifts at old and new speeds and loads, with
    run-ups, coast-downs and stops between them, and bearings that run in by 5 dB."""
    speed, made = 1.0, [{} for _ in range(40)]
    while len(made) < count:
        if rng.random() < 0.3:
            new, load = 0.0, 1.0
        else:
            new = rng.choice([1.0, 0.75, rng.uniform(0.5, 1.2)])
            load = rng.choice([1.0, rng.uniform(0.4, 2.0)])
        ramp = np.linspace(speed, new, rng.choice([1, 2, 4, 13]))
        made += [
            {"speed": a, "end_speed": b, "load": load} for a, b in zip(ramp, ramp[1:], strict=False)
        ]
        made += [
            {"speed": new, "load": load * rng.lognormal(0, 0.04)}
            for _ in range(rng.integers(5, 60))
        ]
        speed = new
    return [
        (each, 5 * np.sin(np.pi * min(max(n - 40, 0) / 400, 1)))
        for n, each in enumerate(made[:count])
    ]
