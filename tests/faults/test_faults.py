"""A short, seeded fault test. The oracles are what was sent, and an undisturbed run."""

import pytest

from tests.faults.rigs import ClusterRig, PairRig, Rig
from tests.faults.trial import problems, run
from tests.faults.workload import Workload

pytestmark = [pytest.mark.slow, pytest.mark.timeout(900)]

WORKLOAD = Workload(sensors=8, windows_each=75, seed=1)


@pytest.fixture(scope="module")
def undisturbed():
    with Rig() as rig:
        return run(rig, WORKLOAD)


def test_the_undisturbed_run_has_alarms_to_lose(undisturbed):
    """Alarms of two kinds are raised, cleared and announced, so the comparisons mean something."""
    alarms = [alarm for sensor in undisturbed.sensors.values() for alarm in sensor["alarms"]]
    seen = {(alarm["kind"], alarm["active"]) for alarm in alarms}
    assert seen >= {("modal_change", True), ("modal_change", False), ("flat", False)}
    assert undisturbed.totals["failed"] == 0
    assert undisturbed.answers["repeat known"] > 0
    for sensor in undisturbed.sensors.values():
        assert any(result["late"] for result in sensor["results"])
        assert sensor["archived samples"] and len(sensor["days"]) == 2
    assert problems(undisturbed, undisturbed, WORKLOAD) == []


def test_nothing_is_lost_or_repeated_on_one_machine(undisturbed):
    """Workers, the API, Redis and the whole service are killed, a worker is frozen, and the
    archive is full and then missing."""
    with Rig() as rig:
        found = run(rig, WORKLOAD, faults=len(rig.FAULTS))
    assert problems(found, undisturbed, WORKLOAD) == []
    assert found.answers["no answer"] + found.answers["refused"] > 0


def test_nothing_is_lost_or_repeated_on_a_cluster(undisturbed):
    """With --wait-for-replicas 1, not while it is resharded, nor when a replica is behind."""
    with ClusterRig(wait_for_replicas=1) as rig:
        found = run(rig, WORKLOAD, faults=3)
    assert problems(found, undisturbed, WORKLOAD) == []
    assert found.answers["refused"] > 0


def test_nothing_is_lost_or_repeated_behind_one_address(undisturbed):
    """The old primary becomes a replica, and then the new one falls silent."""
    with PairRig() as rig:
        found = run(rig, WORKLOAD, faults=2)
    assert problems(found, undisturbed, WORKLOAD) == []


def test_a_failover_loses_what_no_replica_was_waited_for(undisturbed):
    """The documented loss without --wait-for-replicas, which shows that these checks can fail."""
    with ClusterRig(wait_for_replicas=0) as rig:
        rig.FAULTS = ("fail_over_behind",)
        found = run(rig, WORKLOAD, faults=1)
    assert any("exactly once" in line for line in problems(found, undisturbed, WORKLOAD))
