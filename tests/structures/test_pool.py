"""Several sensors as one. The oracle is the simulator, and each sensor's own monitor."""

import numpy as np
import pytest

from modewatch.pooling.matching import shared_modes
from modewatch.pooling.pool import Pool
from modewatch_service.monitor import AlarmMode
from modewatch_service.structures.pooling import judge
from modewatch_service.structures.state import Feed, StructureDraft, StructureState
from tests.structures.site import Site
from tests.structures.test_gathering import finding

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def healthy():
    return Site(0, sensors=4, noise=0.5).run(30)


def test_four_sensors_see_a_smaller_change_than_one(healthy):
    assert not (healthy.pool_alarmed or healthy.suspects)
    site = healthy.copy().run(12, fall=0.011)
    assert site.pool_alarmed and len(site.alarmed) <= 1 and not site.suspects
    (moved,) = site.pool.change().modes
    assert moved.frequency_hz == pytest.approx(8.3, rel=0.01)
    assert moved.shift == pytest.approx(-0.011, abs=0.004)

    site.pool = Pool.from_bytes(site.pool.to_bytes())
    site.pool.accept()
    assert site.run(15, fall=0.011).pool.change() is None


def test_one_sensor_that_reads_a_change_is_a_suspect_and_moves_no_pool(healthy):
    site = healthy.copy().run(15, s2=0.04)
    assert (site.suspects, site.pool_alarmed) == ({"s2"}, False)
    assert site.pool.departure("s2") == pytest.approx((8.3, -0.04), rel=0.2)
    assert site.pool.contradicts("s2", {1: -0.04}, rounds=15)
    assert not site.pool.contradicts("s1", {1: -0.04}, rounds=15)
    assert not site.run(20).pool.witnesses["s2"].disagrees


@pytest.mark.parametrize(("sensor", "withheld"), [("s2", True), ("s1", False)])
def test_a_suspects_finding_is_its_own_even_if_it_is_over_when_first_read(
    healthy, sensor, withheld
):
    pool = healthy.copy().run(10, s2=0.04).run(4).pool
    mode = AlarmMode(index=1, frequency_hz=8.3, shift=-0.04, shift_std=0.002)
    ended = finding(sensor, modes=(mode,), active=False)
    draft = StructureDraft(StructureState(id="bridge", feeds={sensor: Feed()}), at=0.0)
    assert (ended.id in judge(draft, pool, [ended], {})[1]) == withheld


def test_one_sensor_that_misses_a_change_is_the_suspect(healthy):
    site = healthy.copy().run(15, fall=0.04, s0=0.0)
    assert (site.suspects, site.pool_alarmed) == ({"s0"}, True)


def test_two_against_two_is_no_majority(healthy):
    site = healthy.copy().run(15, s0=0.04, s1=0.04)
    assert site.suspects == set()


def test_sensors_that_share_their_error_are_not_counted_as_independent():
    site = Site(1, sensors=3, noise=0.05, together=True).run(30)
    assert np.all(site.pool.own_share < 0.35) and not site.pool_alarmed


def test_a_sensor_can_leave_and_join_without_an_alarm(healthy):
    site = healthy.copy()
    away = site.monitors.pop("s3")
    site.pool = site.pool.rearranged({name: site.references[name] for name in site.monitors})
    site.run(10).monitors["s3"] = away
    site.pool = site.pool.rearranged(site.references)
    assert not site.run(15).pool_alarmed and not site.suspects
    assert [len(sensors) for _, sensors in site.pool.shared()] == [4, 4, 4]


def test_close_modes_of_one_sensor_stay_apart():
    groups = shared_modes([[2.0, 2.04, 7.0], [2.035, 5.0], [1.99, 7.1]])
    assert groups == [{0: 0, 2: 0}, {0: 1, 1: 0}, {1: 1}, {0: 2, 2: 1}]
