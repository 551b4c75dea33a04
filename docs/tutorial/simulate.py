"""Writes the tutorial's two recordings, of a simulated four-storey building, into this folder."""

import numpy as np

RATE = 50  # samples a second
FLOOR_MASS = 2e5  # kg
AS_BUILT = np.array([3.5e8, 3.5e8, 2.5e8, 2.5e8])  # N/m for each storey: softer than drawn
DAMPING = 0.01
FLOORS = [1, 2, 4]  # that have an accelerometer

rng = np.random.default_rng(0)


def sway(minutes, stiffnesses):
    """Those floors' accelerations under random forces, with sensor noise, in mm/s²."""
    count = minutes * 60 * RATE
    drifts = np.eye(4) - np.eye(4, k=-1)
    squares, shapes = np.linalg.eigh(drifts.T @ np.diag(stiffnesses) @ drifts / FLOOR_MASS)
    omega = 2 * np.pi * np.fft.rfftfreq(count, 1 / RATE)[:, None]
    forces = np.fft.rfft(rng.standard_normal((count, 4)), axis=0)
    modal = forces * omega**2 / (squares - omega**2 + 2j * DAMPING * omega * np.sqrt(squares))
    floors = np.fft.irfft(modal @ shapes.T, axis=0)[:, np.subtract(FLOORS, 1)]
    return floors + 0.2 * rng.standard_normal(floors.shape)


def write(name, start, samples):
    times = np.datetime64(start) + np.arange(len(samples)) * np.timedelta64(1000 // RATE, "ms")
    with open(name, "w") as file:
        print("time", *(f"floor {floor}" for floor in FLOORS), "temperature", sep=",", file=file)
        for row, (time, values) in enumerate(zip(times.astype(str), samples.tolist(), strict=True)):
            degrees = 11 + row / RATE / 3600
            cells = ",".join(f"{value:.3f}" for value in values)
            print(f"{time}Z,{cells},{degrees:.2f}", file=file)


write("monday.csv", "2026-03-02T09:00", sway(40, AS_BUILT))
damaged = AS_BUILT * [1, 0.8, 1, 1]
write("tuesday.csv", "2026-03-03T09:00", np.concatenate([sway(10, AS_BUILT), sway(30, damaged)]))
