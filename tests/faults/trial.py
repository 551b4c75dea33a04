"""One run of a workload through faults, and what must hold afterwards."""

import random
from collections import Counter
from dataclasses import dataclass

from tests.faults.workload import BASELINE, Senders
from tests.support import wait_until
from tests.support.archive import archived

# These say when a window reached the service, so no two runs share them.
_ARRIVAL_TIMES = {"last_seen", "raised_at", "cleared_at", "at"}


@dataclass(frozen=True)
class Run:
    sensors: dict
    """For each sensor, all that the API shows of it, less the times of arrival."""
    totals: dict
    faults: Counter
    answers: Counter
    notifications: int


def run(rig, workload, faults=0, report=lambda line: None):
    """Send the workload in equal rounds. A fault strikes early in each, with senders in flight."""
    rng = random.Random(workload.seed)
    kinds = [rig.FAULTS[number % len(rig.FAULTS)] for number in range(faults)]
    rng.shuffle(kinds)
    share = workload.total // (faults + 1)
    with Senders(workload, rig.service.url) as senders:
        for number, kind in enumerate(kinds):
            senders.allow(share)
            senders.wait_for(round(share * (number + rng.uniform(0.1, 0.5))))
            report(f"fault {number + 1} of {faults}, at window {senders.accepted}: {kind}")
            getattr(rig, kind)(rng)
            senders.wait_for(share * (number + 1))
            rig.wait_until_whole()
        senders.allow(workload.total)
        senders.wait_for(workload.total)
    return Run(*observe(rig, workload.names), Counter(kinds), senders.answers, len(rig.hook.taken))


def observe(rig, names):
    """Once nothing waits any more: each sensor, and the service's counts of windows."""
    wait_until(lambda: rig.status_is(backlog=0), 600, "the backlog to drain")
    wait_until(rig.has_delivered, what="the notifications")
    wait_until(rig.has_archived, 300, "the archive")
    totals = rig.service.http.get("/v1/status").json()["windows"]
    del totals["duplicate"]
    sensors = {name: _undated(_sensor(rig, name)) for name in names}
    for table, part in (("results", "archived results"), ("samples/*", "archived samples")):
        rows = archived(rig.archive, table, "filename, sequence, window_id", "sequence")
        for name in names:
            own = (row for row in rows if f"/sensors/{name}_" in row["filename"])
            sensors[name][part] = [(row["sequence"], row["window_id"]) for row in own]
    return sensors, totals


def _sensor(rig, name):
    service, path = rig.service, f"/v1/sensors/{name}"
    alarms = service.items("/v1/alarms", sensor=name)
    by_id = {request.headers["webhook-id"]: request.json["data"] for request in rig.hook.requests}
    return {
        "sensor": service.http.get(path).json(),
        "reference": service.http.get(f"{path}/reference.json").json(),
        "results": service.items(f"{path}/results", status="all", limit=1000),
        "history": service.items(f"{path}/history", tier="hour"),
        "days": service.items(f"{path}/history", tier="day"),
        "alarms": [service.http.get(f"/v1/alarms/{alarm['id']}").json() for alarm in alarms],
        "webhooks": [event for event in by_id.values() if event["alarm"]["sensor"] == name],
    }


def _undated(value):
    """A JSON value that says of each time of arrival only whether it is set."""
    if isinstance(value, dict):
        return {k: bool(v) if k in _ARRIVAL_TIMES else _undated(v) for k, v in value.items()}
    return [_undated(item) for item in value] if isinstance(value, list) else value


def problems(found, undisturbed, workload):
    """A line for each way in which a run differs from what was sent, or from an undisturbed one."""
    lines = []
    if found.totals != undisturbed.totals or found.totals["processed"] != workload.total:
        lines.append(f"the totals are {found.totals}, and {undisturbed.totals} undisturbed")
    if stored := found.answers["repeat stored"]:
        lines.append(f"{stored} windows that had been accepted were stored again")
    for number, (name, parts) in enumerate(found.sensors.items()):
        ids = [workload.fields(number, index)["id"] for index in workload.order()]
        sent = list(enumerate(ids, 1))
        results = [(result["sequence"], result["window_id"]) for result in parts["results"]]
        if [pair for pair in results if pair[0] > BASELINE] != sent[BASELINE:]:
            lines.append(f"{name}: its windows did not take effect exactly once and in order")
        if parts["archived results"] != sent:
            lines.append(f"{name}: the archive's files do not hold each result once")
        if len(set(parts["archived samples"])) != len(parts["archived samples"]):
            lines.append(f"{name}: the archive's files hold a window's samples twice")
        if sum(len(alarm["audit"]) for alarm in parts["alarms"]) != len(parts["webhooks"]):
            lines.append(f"{name}: its webhooks do not match its audit trails")
        for part, value in parts.items():
            if difference := _difference(value, undisturbed.sensors[name][part], part):
                lines.append(f"{name}: {difference}")
    return lines


def _difference(found, wanted, path):
    """The first place where two JSON values differ. Numbers must be equal to the last bit."""
    if found == wanted:
        return None
    if isinstance(found, list) and isinstance(wanted, list):
        if len(found) != len(wanted):
            return f"{path} has {len(found)} items, and {len(wanted)} undisturbed"
        found, wanted = dict(enumerate(found)), dict(enumerate(wanted))
    if isinstance(found, dict) and isinstance(wanted, dict) and found.keys() == wanted.keys():
        key = next(key for key in found if found[key] != wanted[key])
        return _difference(found[key], wanted[key], f"{path}.{key}")
    return f"{path} is {found!r:.100}, and {wanted!r:.100} undisturbed"
