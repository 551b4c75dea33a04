"""The timing policy. The oracle is a sum of sines, which is known at every instant."""

import numpy as np
import pytest

from modewatch_service.readers import ReadError, read_text, spool
from modewatch_service.readers.timing import stretches
from tests.readers.samples import read

EVEN = np.arange(6000) / 100


def wave(seconds, rate=100.0):
    """Tones at about 2%, 11% and 23% of the sample rate, with an RMS of 1.2."""
    return sum(np.sin(2 * np.pi * share * rate * seconds + 1) for share in (0.0213, 0.107, 0.231))


def logged(instants, stamps=None, rate=100.0, digits=7):
    pairs = zip(instants if stamps is None else stamps, wave(instants, rate), strict=True)
    return "time,a\n" + "".join(f"{stamp:.{digits}f},{value:.7f}\n" for stamp, value in pairs)


def error(part, first_instant=0.0, rate=100.0):
    """The RMS distance from the true signal at the instants that the part claims."""
    instants = first_instant + part.offset_s + np.arange(len(part.samples)) / part.sample_rate
    return np.sqrt(np.mean((part.samples[:, 0] - wave(instants, rate)) ** 2))


@pytest.fixture(params=["one block", "many blocks on disk"], autouse=True)
def block_size(request, monkeypatch):
    """The policy is the same for a file that is too large to hold."""
    if request.param != "one block":
        monkeypatch.setattr(stretches, "BLOCK_VALUES", 1)
        monkeypatch.setattr(spool, "MEMORY_BYTES", 1000)


@pytest.mark.parametrize(
    ("rate", "digits"),
    [(1651.6129, 6), (128, 3), (256, 3), (333.3, 3), (512, 3), (800, 3), (1600, 3), (52.3, 0)],
)
def test_rounded_stamps_give_the_rate_to_twenty_parts_in_a_million(rate, digits):
    """Rounding is neither jitter nor a missed sample, so the samples stay untouched."""
    instants = np.arange(30_000) / rate
    recording, (whole,) = read(logged(instants, rate=rate, digits=digits))
    assert recording.sample_rate == pytest.approx(rate, rel=2e-5)
    np.testing.assert_allclose(whole.samples[:, 0], wave(instants, rate), atol=1e-7)


@pytest.mark.parametrize("jitter", [0.05, 0.2, 0.4])
def test_jitter_is_resampled(jitter):
    """The result is five times closer to the truth than the rows taken as evenly spaced."""
    instants = EVEN + np.random.default_rng(0).uniform(-jitter, jitter, len(EVEN)) / 100
    recording, (whole,) = read(logged(instants))
    assert recording.sample_rate == pytest.approx(100, rel=2e-5)
    assert error(whole, instants[0]) < np.std(wave(instants) - wave(EVEN)) / 5
    assert "resampled" in recording.notes[0]


def test_a_drifting_clock_is_followed():
    """The rate rises by 1% through the file, and every tone keeps its frequency."""
    _, (whole,) = read(logged(EVEN - 0.005 * EVEN**2 / 60))
    assert error(whole) < 0.01


@pytest.mark.parametrize("missed", [1, 2, 4])
def test_a_few_missed_samples_are_bridged(missed):
    """They are filled from the signal's own spectrum; straight lines would be off by about 1."""
    holes = np.add.outer([500, 2000, 4095], np.arange(missed)).ravel()
    recording, (whole,) = read(logged(np.delete(EVEN, holes)))
    np.testing.assert_allclose(whole.samples[:, 0], wave(EVEN), atol=0.02)
    assert recording.notes[0].startswith(f"Bridged {3 * missed} missed samples")


@pytest.mark.parametrize("missed", [5, 1000])
def test_a_gap_splits_the_recording(missed):
    """No window reaches across it, and the rate is not affected."""
    with read_text(logged(np.delete(EVEN, slice(2500, 2500 + missed))).encode()) as recording:
        windows = list(recording.windows(1000))
        with pytest.raises(ReadError, match=f"gap of {missed / 100:g} s at 25 s"):
            recording.whole()
    assert recording.sample_rate == 100
    assert len(windows) == recording.window_count(1000)
    assert [w.offset_s for w in windows[:3]] == pytest.approx([0, 10, 25 + missed / 100])
    assert max(map(error, windows)) < 1e-6


def test_rows_stamped_in_packets_are_taken_as_evenly_spaced():
    """A logger that empties the sensor's buffer stamps 25 rows at once, a little late."""
    late = np.random.default_rng(0).uniform(0, 0.004, len(EVEN) // 25)
    stamps = np.repeat(EVEN[24::25] + late, 25) + np.tile(np.arange(25) * 2e-5, len(late))
    recording, (whole,) = read(logged(EVEN, stamps))
    assert recording.sample_rate == pytest.approx(100, rel=5e-5)
    np.testing.assert_allclose(whole.samples[:, 0], wave(EVEN), atol=1e-7)


def test_a_counter_shows_what_was_missed_where_there_are_no_times():
    """It may wrap round."""
    kept = np.delete(np.arange(len(EVEN)), [300, *range(1030, 1130)])
    body = "counter,a\n" + "".join(f"{n % 256},{wave(n / 100):.7f}\n" for n in kept)
    recording, parts = read(body, sample_rate=100)
    assert recording.stretch_lengths == [1030, 4870]
    assert max(map(error, parts)) < 0.001


def test_samples_missed_at_regular_intervals_are_not_taken_for_a_slow_clock():
    """At 200 Hz they are bridged. At 100 Hz, stamps rounded to 0.01 s would look the same."""
    kept = np.delete(EVEN, slice(255, None, 256))
    assert read(logged(kept / 2, rate=200))[0].sample_rate == 200
    assert "but also 100 Hz with samples missed" in read(logged(kept))[0].doubts[0]


def test_repeated_rows_are_dropped():
    """A logger that writes a row twice has not sampled twice."""
    recording, (whole,) = read(logged(np.insert(EVEN, [100, 5000], EVEN[[100, 5000]])))
    assert error(whole) < 1e-6
    assert recording.notes == ("Dropped 2 repeated rows.",)


def test_newest_first_is_turned_round():
    """Databases export that way."""
    recording, (whole,) = read(logged(EVEN[::-1]))
    assert error(whole) < 1e-6
    assert "newest row first" in recording.notes[0]


def test_a_clock_that_restarts_is_a_gap_and_a_doubt():
    """Two runs in one file are never joined."""
    recording, _ = read(logged(EVEN, np.append(EVEN[:4000], EVEN[:2000])))
    assert recording.stretch_lengths == [4000, 2000]
    assert "clock goes back" in recording.doubts[0]


@pytest.mark.parametrize("factor", [0.5, 1.25, 2, 10])
def test_a_change_of_rate_is_refused(factor):
    """It would otherwise pass for missed samples or gaps."""
    with pytest.raises(ReadError, match="sample rate changes"):
        read(logged(np.append(EVEN[:4000], 40 + factor * EVEN[:2000])))


def test_stamps_too_coarse_for_the_rate_are_a_doubt():
    """Whole seconds over five seconds cannot give it to 0.1%."""
    assert "only to about" in read(logged(EVEN[:500], np.floor(EVEN[:500])))[0].doubts[0]


@pytest.mark.parametrize(("length", "sizes"), [(2500, [2500] * 2), (6100, [6000]), (7000, [])])
def test_a_recording_just_short_of_one_window_is_given_whole(length, sizes):
    """A minute's file seldom holds exactly a minute of rows."""
    with read_text(logged(EVEN).encode()) as recording:
        assert [len(window.samples) for window in recording.windows(length)] == sizes
        assert recording.window_count(length) == len(sizes)
