"""Mailing last month's reports: one message for each structure, and for each sensor in none."""

import asyncio
import time
from collections import deque
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import suppress
from datetime import timedelta
from typing import TYPE_CHECKING, TypeVar

from modewatch_service.outputs.base import DeliveryError
from modewatch_service.outputs.messages import Message, Tone, plain
from modewatch_service.outputs.rules import Rule
from modewatch_service.outputs.settings import OutputSettings
from modewatch_service.report import findings
from modewatch_service.report.period import Period, date_of
from modewatch_service.report.writing import write
from modewatch_service.store import NotFound, Page, Store

if TYPE_CHECKING:
    from modewatch_service.outputs.apprise import Service

T = TypeVar("T")

# Time for gateways to send the rest of the month's last day.
_GRACE_S = 6 * 3600
# Alarms for the same address wait while reports are written.
_AT_ONCE = 5
_TONES: dict[str, Tone] = {"good": "success", "warn": "warning", "bad": "failure"}


class MonthlyReports:
    """What is sent is noted after each message, so a crash repeats at most one."""

    def __init__(
        self, name: str, service: "Service", rule: Rule, store: Store, settings: OutputSettings
    ) -> None:
        self._notes = f"{name}:reports"
        self._service, self._rule, self._store, self._settings = service, rule, store, settings
        self._month: Period | None = None
        self._due: deque[str] = deque()

    async def send_due(self) -> bool:
        """Send a few, and say whether any went out. One that fails goes to the back."""
        destinations = self._store.destinations
        month = Period.month_of(date_of(time.time() - _GRACE_S).replace(day=1) - timedelta(1))
        if month != self._month:
            sent = await destinations.notes(self._notes)
            await destinations.update_notes(
                self._notes, {k: None for k in sent if sent[k] != month.code}
            )
            self._due = deque(k for k in await self._subjects() if sent.get(k) != month.code)
            self._month = month
        await destinations.update_notes(self._notes, {})  # They lapse unless touched.
        went_out = False
        for _ in range(min(_AT_ONCE, len(self._due))):
            subject = self._due[0]
            self._due.rotate(-1)
            try:
                with suppress(NotFound):
                    went_out |= await self._send(subject, month)
            except DeliveryError as error:
                if error.final:
                    await self._finish(month)
                raise
            await self._finish(month)
        return went_out

    async def _finish(self, month: Period) -> None:
        await self._store.destinations.update_notes(self._notes, {self._due.pop(): month.code})

    async def _subjects(self) -> list[str]:
        """Each as "structure:ID" or "sensor:ID". A member gets its own only if it is named."""
        rule = self._rule
        return [
            f"structure:{each.id}"
            async for each in _all(self._store.structures.page)
            if rule.covers([each.id], each.settings.labels)
        ] + [
            f"sensor:{each.id}"
            async for each in _all(self._store.sensors.page)
            if rule.covers([each.id], each.state.settings.labels)
            and (rule.structure or not each.state.structure)
        ]

    async def _send(self, subject: str, month: Period) -> bool:
        """Nothing is sent of a time before monitoring began."""
        kind, _, name = subject.partition(":")
        gather = findings.of_structure if kind == "structure" else findings.of_sensor
        found = await gather(self._store, name, month)
        if found.began is None:
            return False
        report = await asyncio.to_thread(write, found)
        verdict = report.verdict
        link = self._settings.link(f"{found.type}s", found.id)
        lines = [f"{verdict.headline}.", "", *map(plain, verdict.sentences), ""]
        message = Message(
            plain(f"Report for {month}: {found.name}: {verdict.headline}"),
            "\n".join([*lines, "The report is attached. It prints on A4.", link or ""]).strip(),
            _TONES[verdict.tone],
            (report.filename, report.html),
        )
        await self._service.send(message, self._settings.delivery_timeout_s)
        return True


async def _all(page_of: Callable[[int, str | None], Awaitable[Page[T]]]) -> AsyncIterator[T]:
    cursor = None
    while True:
        page = await page_of(200, cursor)
        for item in page.items:
            yield item
        if (cursor := page.next) is None:
            return
