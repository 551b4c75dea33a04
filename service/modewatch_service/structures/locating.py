"""Where a structure has changed, from all its sensors, and how small a change they could place."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from modewatch import InputError, PartResolution, Reference
from modewatch.location.measurement import Readings, combine, foresee, measure
from modewatch.location.ranking import rank
from modewatch.location.resolution import resolve
from modewatch_service.monitor import Alarm, Fact, Result, Window
from modewatch_service.structures.settings import PlacedModel, StructureSettings
from modewatch_service.structures.state import Change

WINDOWS = 30
"""The most of a sensor's results that a location rests on."""
_TAKEN_FOR_WEATHER = 0.005
_FEWEST = 4
_AGAIN_EVERY = 100
_BRIEFLY: dict[str | None, str] = {
    "uniform": "Everywhere alike",
    "mass": "A change of mass",
    "several": "In several parts",
}


@dataclass(frozen=True, slots=True)
class Sighting:
    """What one sensor has shown since a change began."""

    reference: Reference
    results: Sequence[Result]
    windows: Mapping[int, Window]
    """Those that are still held, by sequence number."""
    alarmed: bool
    """It has found a change of frequency. If not, it takes a part of one for the weather."""


def is_due(change: Change, findings: Sequence[Alarm], windows: int) -> bool:
    """Whether a better location, or a fresher one, can be had after so many windows in all."""
    if change.located_at is None:
        return True
    if all(finding.details.get("pooled") for finding in findings):
        return False  # Each sensor soon takes so small a change for the weather.
    wait = min(max(change.located_at - change.raised_after, _FEWEST), _AGAIN_EVERY)
    return abs(windows - change.located_at) >= wait


def since(onset: float, newest_first: Sequence[Result], reference_version: int) -> list[Result]:
    """The results that show the change. Some do even if the sensor's clock is far behind."""
    usable = [r for r in newest_first if r.reference_version == reference_version and not r.late]
    return [result for result in usable if result.time >= onset] or usable[: _FEWEST - 1]


def locate(settings: StructureSettings, sightings: Mapping[str, Sighting]) -> dict[str, Any]:
    """The location as plain values, or a `summary` alone that says why there is none."""
    alarmed = any(sighting.alarmed for sighting in sightings.values())
    try:
        placed, measured = PlacedModel(settings), []
        for sensor, sighting in sightings.items():
            places = placed.places(sensor, sighting.reference.channels)
            modes = measure(sighting.reference, _readings(sighting), places).values()
            doubt = _TAKEN_FOR_WEATHER**2 * (alarmed and not sighting.alarmed)
            measured.append([replace(m, shift_variance=m.shift_variance + doubt) for m in modes])
        return rank(placed.model, combine(measured)).to_dict()
    except InputError as error:
        return {"summary": f"It cannot be located. {error}"}


def where(location: Mapping[str, Any]) -> Fact:
    """A location in a few words, with the rest as the note."""
    if (explanation := location.get("explanation")) != "part":
        return Fact(
            label="Where", value=_BRIEFLY.get(explanation, "Not known"), note=location["summary"]
        )
    first = location["candidates"][0]
    parts, change = first["parts"], first["stiffness_change"]
    names = " or ".join(parts) if len(parts) <= 2 else f"{parts[0]} or {len(parts) - 1} others"
    note = f"About {abs(change):.0%} {'less' if change < 0 else 'more'} stiffness"
    return Fact(label="Where", value=names, note=note)


def smallest_losses(
    settings: StructureSettings, references: Mapping[str, Reference]
) -> tuple[PartResolution, ...]:
    """For each part. Raises `InputError` if the model does not fit the references."""
    placed = PlacedModel(settings)
    expected = [
        list(foresee(reference, WINDOWS, placed.places(sensor, reference.channels)).values())
        for sensor, reference in references.items()
    ]
    return resolve(placed.model, combine(expected))


def _readings(sighting: Sighting) -> Readings:
    held = [None if r.faults else sighting.windows.get(r.sequence) for r in sighting.results]
    samples = [None if window is None else window.samples.astype(np.float64) for window in held]
    return Readings.of(samples, [result.modes for result in sighting.results])
