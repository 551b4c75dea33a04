"""Outcomes of the pure step, gathered into one change that `lua/commit.lua` stores atomically."""

import secrets
from collections.abc import Sequence
from typing import Any

import orjson

from modewatch_service.monitor import AlarmEvent, Command, Outcome, SensorState
from modewatch_service.monitor.actions import Action
from modewatch_service.monitor.saved import SavedMonitor
from modewatch_service.store import compact

_LAST_MILLISECOND = 10**15 - 1


def time_prefix(seconds: float) -> str:
    """A time as text that sorts in time order, for the alarm indexes."""
    return f"{int(min(max(seconds * 1000, 0), _LAST_MILLISECOND)):015d}"


class Change:
    """What is to be stored for one sensor, provided that it is still at the version read."""

    def __init__(self, sensor_id: str, version: str, state: SensorState | None) -> None:
        self.sensor_id = sensor_id
        self.state = state
        """The state after the outcomes added so far; None if the sensor does not exist."""
        self.tickets: Sequence[str] = ()
        """The entries of the partition's queue that this change settles."""
        self.only_if_idle = False
        self.items = 0
        """How many of the sensor's waiting windows and commands it covers."""
        self.new_reference = False
        """Whether it brings a reference into use."""
        self.steps: list[tuple[SensorState, Outcome]] = []
        """Each outcome, with the state before it."""
        self.monitor: SavedMonitor | None = None
        """The saved monitor, if it has changed."""
        self._version = version
        self._before = state
        self._bytes = 0
        self._fields: dict[str, str] = {}
        self._records: dict[str, list[Any]] = {
            "results": [],
            "buckets": [],
            "references": [],
            "events": [],
            "actions": [],
        }

    def add(self, outcome: Outcome, command: Command | None = None) -> None:
        """Take in one transition's outcome, with the operator's command that caused it."""
        if command and self.state and (action := Action.of(command, self.state, outcome)):
            self._records["actions"].append(action.model_dump_json(exclude_defaults=True))
        self.steps.append((self.state or outcome.state, outcome))
        self.state = state = outcome.state
        if result := outcome.result:
            self._records["results"].append(
                (result.sequence, repr(result.time), result.status, compact.pack(result))
            )
        for bucket in outcome.buckets:
            # The count in front keeps two equal buckets apart in their sorted set.
            member = f"{state.windows_processed} {compact.pack(bucket)}"
            self._records["buckets"].append((bucket.tier, repr(bucket.start), member))
        self._records["events"].extend(_describe(event) for event in outcome.events)
        if outcome.monitor is not None:
            self.monitor = outcome.monitor
        if new := outcome.reference:
            text = new.reference.to_json()
            about = orjson.dumps([new.origin, new.created_at]).decode()
            self._records["references"].append((new.version, text, about))
            # The token tells this reference from that of a deleted sensor of the same id.
            self._fields["reference"] = f"{new.version}:{secrets.token_hex(6)}"
            self._fields["min_samples"] = str(new.reference.min_window_length)
            self.new_reference = True
        elif state.reference_version is None:
            self._fields.update(reference="", min_samples="0")
            self.new_reference = False

    def finish_window(self, size: int) -> None:
        """Note that the next waiting item, a window of so many bytes, is done."""
        self.items += 1
        self._bytes += size

    def finish_command(self, number: int, refusal: str | None) -> None:
        """Note that the next waiting item, a command, is done or was refused."""
        self.items += 1
        self._fields["commands_done"] = str(number)
        if refusal:
            self._fields["refusal"] = f"{number}:{refusal}"

    def plan_for_structure(
        self, fields: dict[str, str], events: Sequence[AlarmEvent]
    ) -> dict[str, Any]:
        """The same form for a structure, which has fields and alarms but takes no windows."""
        fields = {**fields, "version": secrets.token_hex(8)}
        if not self._version:
            fields["created"] = secrets.token_hex(6)
        return self.plan() | {
            **self._records,
            "structure": True,
            "fields": [part for pair in fields.items() for part in pair],
            "events": list(map(_describe, events)),
            "items": 0,
            "bytes": 0,
            "dropped": [],
        }

    def plan(self) -> dict[str, Any]:
        """The change in the form that the script reads."""
        plan: dict[str, Any] = {
            "sensor": self.sensor_id,
            "expected": self._version,
            "tickets": self.tickets,
            "only_if_idle": self.only_if_idle,
            "monitor": None if self.monitor is None else self.monitor.data,
        }
        before, state = self._before, self.state
        if state is None or (state is before and not self.items):
            return plan
        fields = {**self._fields, "version": secrets.token_hex(8), "state": state.model_dump_json()}
        settings = state.settings
        if before is None:
            fields["created"] = secrets.token_hex(6)
        if before is None or before.settings is not settings:
            fields["about"] = orjson.dumps([settings.name, settings.labels]).decode()
            labels = (f"{name}={value}" for name, value in settings.labels.items())
            plan["search"] = "\n".join((self.sensor_id, settings.name or "", *labels)).casefold()
            if settings.sample_rate is not None:
                fields["sample_rate"] = repr(settings.sample_rate)
            if settings.channels is not None:
                fields["channels"] = str(settings.channels)
        if (due := state.due_at) is not None:
            plan["due"] = repr(due)
        before = before or state
        # The latest window always stays, for its spectrum.
        held = {*before.retained, *range(before.windows_processed, state.windows_processed)}
        plan.update(
            self._records,
            fields=[part for pair in fields.items() for part in pair],
            status=state.status,
            rank=str(state.rank),
            items=self.items,
            bytes=self._bytes,
            dropped=list(held - state.retained - {0, state.windows_processed}),
            totals={
                "processed": state.windows_processed - before.windows_processed,
                "faulty": state.windows_faulty - before.windows_faulty,
                "failed": state.windows_failed - before.windows_failed,
                "waiting_bytes": -self._bytes,
            },
        )
        return plan


def _describe(event: AlarmEvent) -> dict[str, Any]:
    alarm = event.alarm
    described = {
        "id": alarm.id,
        "member": f"{time_prefix(alarm.raised_at)}:{alarm.id}",
        "alarm": alarm.model_dump_json(),
        "active": int(alarm.active),
        "windows": alarm.window_sequences,
    }
    if event.notable:
        described["entry"] = event.entry.model_dump_json()
    return described
