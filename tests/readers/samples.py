"""One small recording, and ways to write it and read it back."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from scipy.signal import lfilter

from modewatch_service.readers import ReadOptions, read_file, read_text

RATE = 100.0
ROWS = 300
START = datetime(2025, 3, 14, 23, 59, 58, tzinfo=UTC)
SIGNAL = np.round(np.random.default_rng(0).normal([0, 0, 9.81], 0.05, (ROWS, 3)), 5)
SECONDS = np.arange(ROWS) / RATE
MOMENTS = [START + timedelta(seconds=second) for second in SECONDS]


def rows(times=None):
    """The signal's rows as cells, each after its time."""
    times = [f"{second:.2f}" for second in SECONDS] if times is None else times
    return [[str(t), *(f"{v:.5f}" for v in row)] for t, row in zip(times, SIGNAL, strict=True)]


def table(header="time,ax,ay,az", body=None, delimiter=","):
    lines = [delimiter.join(row) for row in (rows() if body is None else body)]
    return "\n".join([*([header] if header else []), *lines]) + "\n"


def beside(header, *columns):
    """The usual table with more columns on its right."""
    extended = zip(rows(), *columns, strict=True)
    return table(f"time,ax,ay,az,{header}", [[*row, *map(str, more)] for row, *more in extended])


def read(source, **options):
    """The closed recording, and its parts between gaps. `source` is text, bytes or a path."""
    source = source.encode() if isinstance(source, str) else source
    reader = read_text if isinstance(source, bytes) else read_file
    with reader(source, ReadOptions(**options)) as recording:
        return recording, list(recording.parts(10**9))


def assert_is_the_signal(source, **options):
    """The source reads as exactly SIGNAL at RATE, with no doubt."""
    recording, (whole,) = read(source, **options)
    assert recording.sample_rate == RATE
    np.testing.assert_array_equal(whole.samples, SIGNAL)
    assert recording.doubts == ()
    return recording


def vibration(rows=1200, channels=3):
    """Two lightly damped modes, at 7.3 and 17.1 Hz, and a little noise."""
    rng = np.random.default_rng(0)
    total = 0.1 * rng.normal(size=(rows, channels))
    for hertz, size in ((7.3, 1.0), (17.1, 0.4)):
        angle = 2 * np.pi * hertz / RATE
        radius = np.exp(-0.02 * angle)
        mode = lfilter([1], [1, -2 * radius * np.cos(angle), radius**2], rng.normal(size=rows))
        total += size * np.outer(mode / mode.std(), rng.uniform(0.5, 1, channels))
    return np.round(0.02 * total, 5)


def wrapped(values, count, form="%12.5f"):
    """So many values to a line."""
    parts = (values[first : first + count] for first in range(0, len(values), count))
    return "".join(form * len(part) % tuple(part) + "\n" for part in parts)


def assert_reads_as(source, expected, said=None, rate=RATE, **options):
    """One unbroken run of exactly these samples, with a remark that has `said`, or no doubt."""
    recording, (whole,) = read(source, **options)
    assert recording.sample_rate == pytest.approx(rate, rel=1e-6)
    np.testing.assert_allclose(whole.samples, np.reshape(expected, (len(expected), -1)), atol=1e-7)
    assert said in " ".join(recording.notes + recording.doubts) if said else not recording.doubts
    return recording
