"""The references and monitors that a worker keeps ready, so that a check need not parse them."""

import copy
import logging
import time
from collections import OrderedDict
from collections.abc import Callable
from dataclasses import dataclass

from modewatch import ModewatchError, Reference
from modewatch_service.monitor.saved import SavedMonitor
from modewatch_service.store.work import Turn

log = logging.getLogger(__name__)

CachedReference = tuple[str, Reference, int]
"""A reference's name in the store, the reference, and the length of its JSON."""

_MEMORY_PER_JSON_BYTE = 2
_PLAN_BYTES_A_MODE = 16_000
_PLAN_BYTES_A_MODE_AND_SAMPLE = 3
_MEMORY_PER_MONITOR_BYTE = 3
_UNUSED_S = 900.0


@dataclass(slots=True)
class _Working:
    reference: Reference
    size: int
    monitor: SavedMonitor | None = None


class ReferenceCache:
    """One for each sensor at most. When it is full, only those that have long lain unused go.

    Sensors send in rotation. If each newcomer pushed out the least recently used, a fleet just too
    large for the cache would never find a reference in it.

    A reference that has checked a window keeps a plan for the next. That is several times its own
    size, and saves less time than not parsing does. So checks run on shallow copies, which are
    kept only in the room that the references themselves leave. A copy's monitor is kept with it.
    """

    def __init__(self, budget_bytes: int, clock: Callable[[], float] = time.monotonic) -> None:
        self._room = budget_bytes
        self._clock = clock
        self._held: OrderedDict[str, tuple[CachedReference, float]] = OrderedDict()
        self._planned: dict[str, _Working] = {}

    def get(self, sensor_id: str) -> CachedReference | None:
        found = self._held.get(sensor_id)
        return found[0] if found else None

    def resolve(self, turn: Turn, held: CachedReference | None) -> Reference | None:
        """The reference that a turn names. `held` is what `get` gave when it was asked for."""
        sensor_id = turn.sensor_id
        if held is None or held[0] != turn.reference_name:
            held = _parse(turn)
        if held is None or held is not self.get(sensor_id):
            self._drop(sensor_id)
            if held is None or not self._make_room(_size(held)):
                return held[1] if held else None
            self._room -= _size(held)
        self._held[sensor_id] = held, self._clock()
        self._held.move_to_end(sensor_id)
        if planned := self._planned.get(sensor_id):
            return planned.reference
        working = copy.copy(held[1])
        self._plan(sensor_id, working, len(turn.monitor), None)
        return working

    def monitor(self, sensor_id: str) -> SavedMonitor | None:
        """The one that `keep` was last given, if there was room."""
        planned = self._planned.get(sensor_id)
        return planned.monitor if planned else None

    def keep(self, sensor_id: str, monitor: SavedMonitor | None) -> None:
        """A monitor grows as it learns, so its room is counted anew."""
        if planned := self._planned.pop(sensor_id, None):
            self._room += planned.size
            self._plan(sensor_id, planned.reference, len(monitor.data) if monitor else 0, monitor)

    def _plan(
        self, sensor_id: str, working: Reference, saved_bytes: int, monitor: SavedMonitor | None
    ) -> None:
        a_mode = _PLAN_BYTES_A_MODE + _PLAN_BYTES_A_MODE_AND_SAMPLE * working.window_length
        size = working.order // 2 * a_mode + _MEMORY_PER_MONITOR_BYTE * saved_bytes
        if size <= self._room:
            self._planned[sensor_id] = _Working(working, size, monitor)
            self._room -= size

    def _make_room(self, size: int) -> bool:
        while self._room < size and self._planned:
            self._room += self._planned.popitem()[1].size
        while self._room < size and self._held:
            oldest, (_, used_at) = next(iter(self._held.items()))
            if self._clock() - used_at < _UNUSED_S:
                break
            self._drop(oldest)
        return self._room >= size

    def _drop(self, sensor_id: str) -> None:
        if found := self._held.pop(sensor_id, None):
            self._room += _size(found[0])
        if planned := self._planned.pop(sensor_id, None):
            self._room += planned.size


def _size(held: CachedReference) -> int:
    return held[2] * _MEMORY_PER_JSON_BYTE


def _parse(turn: Turn) -> CachedReference | None:
    if turn.reference_json is None:
        return None
    try:
        reference = Reference.from_json(turn.reference_json.decode())
    except (ModewatchError, UnicodeDecodeError) as error:
        log.error(
            "The reference of sensor %s cannot be read: %s",
            turn.sensor_id,
            error,
            extra={"sensor": turn.sensor_id},
        )
        return None
    return turn.reference_name, reference, len(turn.reference_json)
