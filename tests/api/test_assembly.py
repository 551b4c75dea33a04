"""Packets to windows, without storage. The oracle: a sample's value is its run and its counter."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from modewatch_service.store.assembly import MAX_WINDOWS_WAITING, Chunk, Run, place

LENGTH = 256
RATE = 100.0
RUN = 10**7


class Device:
    """Feeds `place`, and keeps what the store would."""

    def __init__(self):
        self.assembly, self.waiting, self.windows = None, {}, []

    def send(self, start, count, *, boot=0, stream=None, timestamp=None, counter=None):
        samples = (boot * RUN + np.arange(start, start + count, dtype=float))[:, None]
        packet = Chunk(start if counter is None else counter, samples, timestamp)
        run = Run(stream, RATE, 1, LENGTH)
        placement = place(self.assembly, run, packet, None)
        placement = placement or place(self.assembly, run, packet, dict(self.waiting))
        self.assembly = placement.assembly
        for name in placement.removed:
            del self.waiting[name]
        self.waiting |= {piece.counter: piece for piece in placement.added}
        self.windows += placement.windows
        assert sum(len(p.samples) for p in self.waiting.values()) == self.assembly.buffered
        assert self.assembly.buffered <= MAX_WINDOWS_WAITING * LENGTH
        return placement

    @property
    def starts(self):
        """The first value of each window, having checked that each is whole and unbroken."""
        for window in self.windows:
            assert window.samples.shape == (LENGTH, 1)
            assert np.all(np.diff(window.samples[:, 0]) == 1)
        return [int(window.samples[0, 0]) for window in self.windows]


def test_packets_of_any_length_make_back_to_back_windows():
    """One sample, a few, and several windows' worth at once."""
    device, at = Device(), 0
    for count in (1, 7, 100, 700, 3, 213):
        device.send(at, count)
        at += count
    assert device.starts == [0, 256, 512, 768]


def test_a_repeat_changes_nothing_even_after_its_window_has_gone():
    device = Device()
    for start in range(0, 320, 64):
        device.send(start, 64)
    assert all(device.send(start, 64).duplicate for start in range(0, 320, 64))
    assert (device.starts, device.assembly.buffered) == ([0], 64)


def test_a_resend_that_is_cut_differently_adds_only_what_is_new():
    device = Device()
    device.send(0, 100)
    device.send(50, 250)
    assert (device.starts, device.assembly.buffered) == ([0], 44)


def test_a_late_packet_completes_its_window():
    device = Device()
    for start in (0, 128, 192, 256, 64):
        device.send(start, 64)
    assert device.starts == [0]


def test_windows_go_on_after_a_gap_and_the_stub_before_it_is_given_up():
    device = Device()
    device.send(0, 100)
    given_up = sum(device.send(start, 32).discarded for start in range(101, 101 + 4 * LENGTH, 32))
    assert (device.starts, given_up) == ([101, 357, 613, 869], 100)


def test_a_counter_that_restarts_is_seen_from_the_samples_alone():
    device = Device()
    device.send(0, 400)
    placement = device.send(0, 256, boot=1)
    assert (placement.restarted, placement.discarded) == (True, 144)
    assert device.starts == [0, RUN]


def test_a_new_stream_is_not_joined_to_the_old_although_the_counters_fit():
    """A late packet of the old stream does not end the new one."""
    device = Device()
    device.send(0, 200, stream="a")
    device.send(200, 200, boot=1, stream="b")
    assert device.send(200, 50, stream="a").discarded == 50
    device.send(400, 100, boot=1, stream="b")
    assert device.starts == [RUN + 200]


def test_a_device_that_slept_is_found_out_by_its_timestamps():
    device = Device()
    device.send(0, 200, timestamp=1000.0)
    assert device.send(200, 300, boot=1, timestamp=5000.0).restarted
    assert (device.starts, device.windows[0].timestamp) == ([RUN + 200], 5000.0)


def test_a_window_is_dated_by_its_first_sample():
    device = Device()
    device.send(0, 600, timestamp=1000.0)
    assert [window.timestamp for window in device.windows] == [1000.0, 1002.56]


def test_a_counter_of_16_bits_goes_on_after_it_wraps():
    device = Device()
    for start in range(0, 2**16 + 1024, 128):
        device.send(start, 128, stream="a", counter=start % 2**16)
    assert device.starts == list(range(0, 2**16 + 1024, LENGTH))


@settings(max_examples=150, deadline=None, derandomize=True)
@given(st.randoms(use_true_random=True), st.sampled_from([0.0, 0.03]), st.booleans())
@pytest.mark.slow
def test_no_network_breaks_a_window_or_uses_a_sample_twice(random, loss, named):
    """Packets are lost, repeated and reordered over three boots. Unnamed boots begin in order."""
    device, whole = Device(), 0
    for boot in range(3):
        cuts = np.cumsum([0] + [random.randint(1, 60) for _ in range(50)]).tolist()
        packets = list(zip(cuts, np.diff(cuts).tolist(), strict=False))
        copies = [(i, p) for i, p in enumerate(packets) for _ in range(random.choice([1, 1, 2]))]
        kept = [(i + random.uniform(0, 4), p) for i, p in copies if random.random() >= loss]
        for start, count in [packets[0], *(packet for _, packet in sorted(kept))]:
            device.send(start, count, boot=boot, stream=f"boot {boot}" if named else None)
        whole += cuts[-1] // LENGTH
    assert np.all(np.diff(sorted(device.starts)) >= LENGTH)
    if not loss:
        assert len(device.starts) == whole
