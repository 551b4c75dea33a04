"""CPU time and memory at ten times the usual window, channels, conditions, parts and years.

python -m benchmarks.service.growth

A window takes the worker's step, with every default check, and its monitor is then packed. There is
no storage. The usual size and the larger one take turns. Memory is the peak that tracemalloc sees.
"""

import itertools
import time
import tracemalloc
from functools import partial
from statistics import median

import numpy as np
from threadpoolctl import threadpool_limits

import modewatch
from modewatch_service.monitor import Window
from modewatch_service.monitor.in_memory import InMemorySensor
from tests.location.structures import Built, beam

RATE, START, YEAR_S = 100.0, 1.4e9, 365 * 86_400
WINDOWS_A_YEAR = 200
ROUNDS, REPEATS = 5, 8


def checking(samples=4096, channels=1, conditions=1, years=0):
    """A function that checks a sensor's next window, and returns the bytes that are stored."""
    rng = np.random.default_rng(0)
    structure = modewatch.SimulatedStructure(sample_rate=RATE, channels=channels)
    baseline = [structure.window(rng, samples) for _ in range(30)]
    sensor = InMemorySensor("s", reference=modewatch.learn(baseline, RATE))
    names = ["temperature", *(f"c{number}" for number in range(1, conditions))]
    numbers, now = itertools.count(), START

    def feed(seconds=samples / RATE):
        nonlocal now
        number, now = next(numbers), now + seconds
        values = 10 + 8 * np.sin(2 * np.pi * now / YEAR_S) + rng.normal(size=conditions)
        about = {"timestamp": now, "conditions": dict(zip(names, values.tolist(), strict=True))}
        rows = baseline[number % len(baseline)].reshape(samples, -1)
        result = sensor.feed(Window(f"w{number}", rows, RATE, now, **about)).result
        if result.status != "checked":
            raise RuntimeError(f"a window was not checked: {result}")
        return len(sensor.monitor.data) + len(sensor.state.model_dump_json())

    for _ in range(years * WINDOWS_A_YEAR):
        feed(YEAR_S / WINDOWS_A_YEAR)
    for _ in range(60):
        feed()
    return feed


def locating(parts):
    """A function that locates a loss of stiffness in a span of so many parts."""
    rng, drawing = np.random.default_rng(0), beam([45.0], parts, [parts // 4])
    built = Built.of(drawing, rng)
    reference = modewatch.learn(built.windows(rng), drawing.sample_rate)
    hurt = built.weakened({f"part {n + 1}": 0.2 for n in range(parts // 4, 3 * parts // 8)})
    return partial(modewatch.locate, reference, hurt.windows(rng, 10), drawing.model())


def cpu_ms(work, repeats):
    began = time.process_time()
    for _ in range(repeats):
        work()
    return 1000 * (time.process_time() - began) / repeats


def peak_mb(work):
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def main():
    print(f"{'':28}{'CPU ms':>16}{'peak MB':>16}{'stored kB':>16}")
    for build, name, usual in (
        (checking, "samples", 4096),
        (checking, "channels", 1),
        (checking, "conditions", 1),
        (checking, "years", 1),
        (locating, "parts", 8),
    ):
        pair = [build(**{name: size}) for size in (usual, 10 * usual)]
        repeats = REPEATS if build is checking else 1
        rounds = [[cpu_ms(work, repeats) for work in pair] for _ in range(ROUNDS)]
        figures = [*map(median, zip(*rounds, strict=True)), *map(peak_mb, pair)]
        if build is checking:
            figures += [work() / 1000 for work in pair]
        title = f"{name}: {usual:,} and {10 * usual:,}"
        print(f"{title:28}" + "".join(f"{figure:8.2f}" for figure in figures), flush=True)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
