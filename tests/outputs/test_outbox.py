"""The outbox when a failover loses the end of a partition, as a restored snapshot of it does."""

from contextlib import contextmanager

import pytest

from tests.outputs.site import Site
from tests.support import open_store


@pytest.fixture
def outbox(site):
    assert site.call(site.store.outbox.lease("pager", "first", 60))
    return site.store.outbox


@contextmanager
def lost(server, site):
    """Undo all that happens to the partition of the sensor `bridge` within the block."""
    keys, client = site.store.keys, server.client
    pattern = keys.bases[keys.partition_of("bridge")] + "*"
    saved = {key: client.dump(key) for key in client.keys(pattern)}
    yield
    client.delete(*client.keys(pattern))
    for key, value in saved.items():
        client.restore(key, 0, value)


def waiting(site):
    return site.call(site.store.outbox.read("pager"))


def test_events_that_replace_lost_ones_are_delivered(site, outbox, outbox_server):
    """They reuse numbers that were acknowledged. One that comes again keeps its id."""
    with lost(outbox_server, site):
        site.raise_alarm(number=1, at=1000)
        (first,) = waiting(site)
        assert site.call(outbox.ack("pager", "first", [first]))
    site.raise_alarm(number=2, at=1000)
    site.raise_alarm(number=1, at=1000)
    other, again = waiting(site)
    assert (other.alarm.id, other.number, again.id) == ("bridge.2", first.number, first.id)


def test_a_late_acknowledgement_does_not_skip_another_event(site, outbox, outbox_server):
    """The failover comes while the event is on its way."""
    with lost(outbox_server, site):
        site.raise_alarm(number=1)
        on_its_way = waiting(site)
    site.raise_alarm(number=2)
    assert not site.call(outbox.ack("pager", "first", on_its_way))
    assert [event.alarm.id for event in waiting(site)] == ["bridge.2"]


def test_a_target_has_one_reader(site, outbox):
    """A reader whose lease has gone is told so when it acknowledges."""
    assert not site.call(outbox.lease("pager", "second", 60))
    site.call(outbox.release("pager", "first"))
    assert site.call(outbox.lease("pager", "second", 60))
    site.raise_alarm()
    assert not site.call(outbox.ack("pager", "first", waiting(site)))


def test_a_target_far_behind_gets_the_events_that_are_kept(outbox_server):
    """The log is bounded, and the gap does not stop delivery."""
    site = Site(open_store(outbox_server.url, events_kept=2))
    site.call(site.store.outbox.lease("pager", "first", 60))
    for number in range(5):
        site.raise_alarm(number=number)
    events = waiting(site)
    assert [event.alarm.id for event in events] == ["bridge.3", "bridge.4"]
    assert site.call(site.store.outbox.ack("pager", "first", events))
    assert site.pending() == {"pager": 0}
    site.close()
