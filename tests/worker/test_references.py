"""The worker's cache of references."""

import gc
import tracemalloc

import pytest

from modewatch_service.monitor.saved import SavedMonitor
from modewatch_service.store.work import Turn
from modewatch_service.worker.references import _MEMORY_PER_JSON_BYTE, ReferenceCache
from tests.support.windows import reference, samples


def room_for(count):
    return count * len(reference().to_json()) * _MEMORY_PER_JSON_BYTE


def resolve(cache, sensor, name="1:a", stored=None):
    """As a consumer does. The store leaves out a reference that the worker says it holds."""
    held = cache.get(sensor)
    text = None if held and held[0] == name else (stored or reference()).to_json().encode()
    return cache.resolve(Turn(sensor, "", b"", name, text, [], False, False), held)


def visit(cache, sensors):
    """Give each sensor a turn. Returns those whose reference was found."""
    found = ""
    for sensor in sensors:
        found += sensor if cache.get(sensor) else ""
        resolve(cache, sensor)
    return found


def test_a_fleet_just_too_large_for_the_cache_still_finds_most_references():
    """Dropping the least recently used would find none of five that send in rotation."""
    cache = ReferenceCache(room_for(4))
    assert [visit(cache, "abcde") for _ in range(3)] == ["", "abcd", "abcd"]


def test_references_that_lie_unused_make_room():
    """As those of a deleted sensor do, or of a partition that another worker has taken."""
    now = 0.0
    cache = ReferenceCache(room_for(4), lambda: now)
    visit(cache, "abcd")
    now = 3600.0
    assert visit(cache, "aefgh") == "a"
    assert [sensor for sensor in "abcdefgh" if cache.get(sensor)] == list("aefg")


def test_a_new_version_replaces_the_old_and_its_plan():
    cache = ReferenceCache(room_for(100))
    assert resolve(cache, "a") is resolve(cache, "a")
    newer = reference().with_false_alarm_rate(0.05)
    assert [resolve(cache, "a", "2:b", newer).false_alarm_rate for _ in range(2)] == [0.05, 0.05]


@pytest.mark.parametrize("sensors", [10, 30, 90])
@pytest.mark.slow
def test_the_memory_taken_stays_near_the_budget(sensors):
    """Oracle: tracemalloc. With room for all plans, for some, and not even for all references."""
    budget, window = room_for(60), samples(0)
    expected = reference().check(window)
    cache = ReferenceCache(budget)
    tracemalloc.start()
    try:
        for sensor in [*range(sensors)] * 2:
            assert resolve(cache, str(sensor)).check(window) == expected
        gc.collect()
        taken = tracemalloc.get_traced_memory()[0]
    finally:
        tracemalloc.stop()
    assert budget / 4 < taken < 1.2 * budget


def test_a_monitor_that_outgrows_the_room_is_not_kept():
    """A sensor's first turn brings no monitor, so its size then says nothing."""
    cache = ReferenceCache(room_for(20))
    resolve(cache, "a")
    cache.keep("a", SavedMonitor(bytes(1000)))
    assert cache.monitor("a")
    cache.keep("a", SavedMonitor(bytes(room_for(20))))
    assert cache.monitor("a") is None
