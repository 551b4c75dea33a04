"""A sensor that sends, but in whose windows no mode shows. It cannot tell, so it is not normal."""

from __future__ import annotations

from typing import TYPE_CHECKING

from modewatch_service.monitor.alarms import AlarmKind
from modewatch_service.monitor.checks.modes.state import Calm, ModeState
from modewatch_service.monitor.windows import Window
from modewatch_service.monitor.wording import span

if TYPE_CHECKING:
    from modewatch_service.monitor import Draft

BLIND = AlarmKind("blind", "sensor", "No mode in sight")
FEWEST_WINDOWS = 24
TIMES_THE_USUAL = 2.0
LONGEST_USUAL_S = 3 * 86_400.0
"""A long weekend. A calm that ends by itself counts as usual up to this length."""
CLEAR_AFTER = 3
"""Windows in a row with a mode. Noise shows one now and then."""


def follow(draft: Draft, state: ModeState, window: Window, blind: bool) -> ModeState:
    """Raise an alarm for a calm that outlasts the sensor's usual ones, and clear it at its end."""
    if state.calm is None and not blind:
        return state
    calm = state.calm or Calm(since=window.time)
    length = max(window.time - calm.since, calm.windows * window.duration_s)
    if not blind:
        if calm.sighted + 1 < min(CLEAR_AFTER, calm.windows):
            return state.replace(calm=calm.replace(sighted=calm.sighted + 1))
        draft.clear(BLIND, "The modes are in sight again.")
        usual = max(state.usual_calm_s, min(length, LONGEST_USUAL_S))
        return state.replace(calm=None, usual_calm_s=round(usual))
    lasting = calm.windows + 1 >= FEWEST_WINDOWS and length > TIMES_THE_USUAL * state.usual_calm_s
    if lasting and not draft.state.alarm(BLIND):
        summary = (
            f"No mode has shown for {span(length)}, so the structure is not watched. Unless it is "
            "at rest, check the sensor's mounting and gain."
        )
        draft.raise_alarm(BLIND, severity="minor", summary=summary, onset=min(calm.since, draft.at))
    return state.replace(calm=calm.replace(windows=calm.windows + 1, sighted=0))
