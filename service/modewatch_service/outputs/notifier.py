"""Telling people: routing, reminders, escalation, and folding a flood into one message."""

import math
import time
from dataclasses import asdict, dataclass, replace
from typing import TypeVar

from modewatch_service.outputs import alarms
from modewatch_service.outputs.base import DeliveryError, Output
from modewatch_service.outputs.messages import Message, Notice, compose, plain
from modewatch_service.outputs.monthly import MonthlyReports
from modewatch_service.outputs.settings import Destination, OutputSettings, apprise_service
from modewatch_service.store import Event, NotFound, Store, StoredAlarm

# In units of `notify_fold_s`: how long a first alarm waits for others with the same cause, and
# the least gap before a message that has nothing new about a structure.
_GATHERING = 1 / 12
_ROUTINE_GAP = 5


@dataclass(frozen=True)
class _Note:
    """What a destination knows of an open alarm. Times are the server's, not the sensor's."""

    since: float
    told: bool
    due: float | None
    """When to speak of it next, unless it is acknowledged by then."""


_Stored = TypeVar("_Stored", StoredAlarm, Event)
_Notes = dict[str, _Note | None]


class Notifier(Output):
    """Messages to one Apprise address, by its rule."""

    batch = 1000

    def __init__(self, destination: Destination, store: Store, settings: OutputSettings) -> None:
        super().__init__(destination, store, settings)
        self._service = apprise_service(destination.url)
        self._rule = settings.rule(destination)
        self.service, self.rule = self._service.name, self._rule.in_words()
        self._reports = MonthlyReports(destination.name, self._service, self._rule, store, settings)
        self._gathering_since: float | None = None
        self._told_at = -math.inf

    def should_wait(self, events: list[Event]) -> bool:
        now, fold_s = time.monotonic(), self.settings.notify_fold_s
        self._gathering_since = self._gathering_since or now
        is_urgent = any(
            event.entry.action in ("raised", "escalated")
            and event.alarm.category != "sensor"
            and self._takes(event)
            for event in events
        )
        gap_s = fold_s if is_urgent else fold_s * _ROUTINE_GAP
        ready_at = max(self._gathering_since + fold_s * _GATHERING, self._told_at + gap_s)
        return now < ready_at and len(events) < self.batch

    async def send(self, events: list[Event]) -> bool:
        """One message for all the events, which says where each alarm stands after them."""
        before = await self._notes()
        notes: _Notes = {}
        news: dict[str, Event] = {}
        for event in [await self._placed(event) for event in events]:
            key = event.alarm.id
            note = notes.get(key, before.get(key))
            if not await alarms.is_held_back(self.store, event):
                note, is_news = self._follow(note, event)
                if is_news or key in news:
                    news[key] = event
            notes[key] = note if _is_pending(event) else None
        notices = []
        for key, event in news.items():
            is_new = not (key in before and before[key].told)
            notice = _notice(event, is_new=is_new)
            actions = {e.entry.action for e in events if e.alarm.id == key} - {"shelved"}
            notices.append(replace(notice, is_handover=actions == {"acknowledged"}))
        sent = await self._tell(notices, notes)
        self._gathering_since = None
        return sent

    def _follow(self, note: _Note | None, event: Event) -> tuple[_Note | None, bool]:
        """The note after an event, and whether the event is worth a message."""
        action, at, rule = event.entry.action, event.recorded_at, self._rule
        if note and note.told:
            if action == "acknowledged":
                return note, event.alarm.active and event.handling.acknowledged_at == event.entry.at
            return note, action != "shelved"
        if note or not self._takes(event) or action in ("shelved", "acknowledged"):
            return note, False
        if rule.after:
            return _Note(at, told=False, due=at + rule.after), False
        return _Note(at, told=True, due=rule.remind and time.time() + rule.remind), True

    async def refresh(self) -> bool:
        reminded = await self._remind()
        return ("reports" in self._rule.send and await self._reports.send_due()) or reminded

    async def _remind(self) -> bool:
        """Speak of the alarms that nobody has acknowledged in time."""
        now, remind = time.time(), self._rule.remind
        notes: _Notes = {}
        notices = []
        known = await self._notes()
        for key, note in known.items():
            stored = await alarms.current(self.store, key)
            if stored is None:
                notes[key] = None
            elif note.due and note.due <= now and _awaits_somebody(stored, now):
                notice = _notice(await self._placed(stored), is_new=not note.told)
                notices.append(replace(notice, waited_s=now - note.since))
                notes[key] = _Note(note.since, told=True, due=remind and now + remind)
        return await self._tell(notices, notes)

    async def test(self, by: str) -> bool:
        lines = [f"{plain(by)} asked for this test. Nothing is wrong.", f"You get: {self.rule}"]
        body = "\n".join(filter(None, [*lines, self.settings.link("service")]))
        await self._service.send(Message("Modewatch test", body), self.settings.delivery_timeout_s)
        return True

    async def aclose(self) -> None:
        """Apprise connects anew for each message."""

    def _takes(self, event: Event) -> bool:
        alarm, rule = event.alarm, self._rule
        ids = [alarm.structure, alarm.sensor_id, *alarm.sensors]
        return rule.takes(alarm) and rule.covers(ids, event.labels)

    async def _placed(self, stored: _Stored) -> _Stored:
        """A member's own alarm also goes by its structure's name and labels."""
        alarm = stored.alarm
        if alarm.structure is None or alarm.subject.type == "structure":
            return stored
        try:
            whole = (await self.store.structures.get(alarm.structure)).settings
        except NotFound:
            return stored
        name = f"{whole.name or alarm.structure}, {stored.name or alarm.sensor_id}"
        return replace(stored, name=name, labels=whole.labels | stored.labels)

    async def _notes(self) -> dict[str, _Note]:
        stored = await self.store.destinations.notes(self.destination.name)
        return {key: _Note(**note) for key, note in stored.items()}

    async def _tell(self, notices: list[Notice], notes: _Notes) -> bool:
        """Notes are written after the message, so a crash repeats it rather than loses it."""
        failure = None
        if notices:
            message = compose(notices, self.settings, self._service.limit)
            try:
                await self._service.send(message, self.settings.delivery_timeout_s)
            except DeliveryError as error:
                if not error.final:
                    raise
                failure = error
            self._told_at = time.monotonic()
        plain_notes = {key: note and asdict(note) for key, note in notes.items()}
        await self.store.destinations.update_notes(self.destination.name, plain_notes)
        if failure:
            raise failure
        return bool(notices)


def _notice(stored: StoredAlarm | Event, *, is_new: bool) -> Notice:
    subject = stored.alarm.subject.id
    where = [f"{stored.name} ({subject})" if stored.name else subject]
    where += [f"{name}: {value}" for name, value in stored.labels.items()]
    return Notice(stored.alarm, stored.handling, stored.name or subject, "; ".join(where), is_new)


def _is_pending(stored: StoredAlarm | Event) -> bool:
    """A sensor's fault that has passed needs nobody. A blow or a change must still be seen."""
    alarm = stored.alarm
    return alarm.active or not (stored.handling.acknowledged or alarm.category == "sensor")


def _awaits_somebody(stored: StoredAlarm, now: float) -> bool:
    handling = stored.handling
    return _is_pending(stored) and not handling.acknowledged and not handling.shelved(now)
