"""The two questions that one sensor and a model can answer."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from numbers import Integral

from numpy.typing import ArrayLike

from modewatch.errors import InputError
from modewatch.location.measurement import Readings, foresee, measure
from modewatch.location.model import StructuralModel
from modewatch.location.ranking import rank
from modewatch.location.records import Location, PartResolution
from modewatch.location.resolution import resolve
from modewatch.reference import Reference
from modewatch.windows import as_window


def locate(
    reference: Reference,
    windows: Iterable[ArrayLike],
    model: StructuralModel,
    temperatures: Iterable[float | None] | None = None,
) -> Location:
    """Find the part of a structure whose change of stiffness best explains its changed modes.

    Args:
        reference: Of the healthy structure.
        windows: One or more from after the change, each shaped (samples,) or (samples, channels).
        model: The structure as drawn, with a place for each of the reference's channels.
        temperatures: One for each window, in degrees Celsius, if the reference has them.

    Raises:
        InputError: An argument cannot be used, or the model does not fit the reference's modes.
    """
    places = _places(reference, model)
    samples = [as_window(window, f"Window {i + 1}") for i, window in enumerate(windows)]
    if not samples:
        raise InputError("Give at least one window from after the change.")
    if temperatures is None:
        verdicts = reference.check_many(samples)
    else:
        degrees = list(temperatures)
        if len(degrees) != len(samples):
            raise InputError(f"Give one temperature for each of the {len(samples)} windows.")
        verdicts = list(map(reference.check, samples, degrees))
    measured = measure(reference, Readings.of(samples, [v.modes for v in verdicts]), places)
    location = rank(model, list(measured.values()))
    unseen = tuple(
        f"The windows do not show the mode at {mode.hertz:.4g} Hz, so it was left out."
        for j, mode in foresee(reference, 1, places).items()
        if j not in measured
    )
    return replace(location, warnings=location.warnings + unseen)


def smallest_losses(
    reference: Reference, model: StructuralModel, windows: int = 30
) -> tuple[PartResolution, ...]:
    """The smallest loss of stiffness that `locate` would detect, and locate, in each part.

    Args:
        reference: Of the healthy structure.
        model: The structure as drawn, with a place for each of the reference's channels.
        windows: How many windows like the baseline's `locate` would be given.

    Raises:
        InputError: An argument cannot be used, or the model does not fit the reference's modes.
    """
    if not isinstance(windows, Integral) or windows < 1:
        raise InputError(f"windows is a count of 1 or more; got {windows!r}.")
    expected = foresee(reference, int(windows), _places(reference, model))
    return resolve(model, list(expected.values()))


def _places(reference: Reference, model: StructuralModel) -> list[int | None] | None:
    if not isinstance(model, StructuralModel):
        raise InputError(
            f"model must be a StructuralModel, as from `StructuralModel.from_dict`; "
            f"got {type(model).__name__}."
        )
    if model._modelled is None:
        return None
    if len(model._modelled) != reference.channels:
        raise InputError(
            f"The model places {len(model._modelled)} channels, and the reference has "
            f"{reference.channels}. Give a place for each, or none for one that it leaves out."
        )
    return [channel if known else None for channel, known in enumerate(model._modelled)]
