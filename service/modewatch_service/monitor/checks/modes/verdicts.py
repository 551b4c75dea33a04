"""The monitor's status after a window, as fields of the window's result."""

from functools import lru_cache
from statistics import NormalDist
from typing import Any

from modewatch import Status, Verdict
from modewatch.status import ModeTest as Test
from modewatch_service.monitor.windows import ModeResult, ModeTest


def result_fields(status: Status, verdict: Verdict, false_alarm_rate: float) -> dict[str, Any]:
    sigmas = _band_sigmas(false_alarm_rate, len(verdict.modes))
    shapes = status.shapes or [None] * len(verdict.modes)
    modes = [
        ModeResult(
            frequency_hz=mode.frequency_hz,
            measured_hz=mode.frequency_hz * (1 + mode.shift),
            band_hz=(
                mode.frequency_hz * (1 - sigmas * mode.shift_std),
                mode.frequency_hz * (1 + sigmas * mode.shift_std),
            ),
            changed=mode.changed,
            shift=mode.shift,
            shift_std=mode.shift_std,
            sensitivity=mode.sensitivity,
            decoupling=mode.decoupling,
            isolation=mode.isolation,
            score=mode.score,
            vanished=mode.vanished,
            shape_changed=mode.shape_changed,
            found=mode.found,
            damping=_rounded(damping),
            shape=_rounded(shape),
        )
        for mode, damping, shape in zip(verdict.modes, status.damping, shapes, strict=True)
    ]
    return {
        "changed": verdict.changed,
        "statistic": verdict.statistic,
        "threshold": verdict.threshold,
        "p_value": verdict.p_value,
        "shape_changed": verdict.shape_changed,
        "modes": modes,
        "evidence": status.evidence,
        "load": status.load,
    }


@lru_cache(maxsize=64)
def _band_sigmas(false_alarm_rate: float, modes: int) -> float:
    return NormalDist().inv_cdf(1 - false_alarm_rate / (2 * modes))


def _rounded(test: Test | None) -> ModeTest | None:
    """One window gives these roughly, so more digits would only take room."""
    if test is None:
        return None
    return ModeTest(
        shift=round(test.shift, 4),
        sensitivity=round(test.sensitivity, 2),
        isolation=round(test.isolation, 2),
    )
