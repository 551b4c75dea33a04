"""The engineer's model of a structure, in any of the four forms in which it can be given."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping, Sequence
from numbers import Integral, Real
from typing import Any, Self

import numpy as np
import scipy
from numpy.typing import ArrayLike
from scipy import linalg

from modewatch.arrays import Flags, Floats
from modewatch.errors import InputError
from modewatch.location import drawings
from modewatch.location.mechanics import MOST_MODES, Matrices, Mechanics, Shares

MOST_FREEDOMS = 600
MOST_PARTS = 200
MOST_CHANNELS = 1024
_LONGEST_NAME = 100
_LARGEST, _SMALLEST = 1e30, 1e-30
_ROUNDING = 1e-5  # of an exported matrix, against its largest entry
_SHARES_ROUNDING = 1.02


class StructuralModel:
    """A structure as drawn: its mass, and the stiffness of each part that may be damaged.

    The structure as built may be much softer or stiffer than this, and each part some 20% off.
    `locate` fits the drawing to the healthy modes first. Any consistent units will do.

    Args:
        mass: The mass matrix, without the supported degrees of freedom.
        parts: Each part's stiffness matrix by name, dense or sparse. Their sum is the structure's.
        channels: For each channel, the degree of freedom that it measures, as an index from 0,
            or None for a channel that the model leaves out.

    Raises:
        InputError: The matrices are not those of a supported structure.
    """

    parts: tuple[str, ...]
    """The parts' names, in the order given."""
    _mechanics: Mechanics
    _modelled: Flags | None
    """Which channels the model knows. None for a table, which knows no shapes."""
    _scale_known = True

    def __init__(
        self, mass: ArrayLike, parts: Mapping[str, ArrayLike], channels: Sequence[int | None]
    ) -> None:
        matrix = _matrix(mass, "mass", None)
        size = len(matrix)
        stiffnesses = {
            name: scipy.sparse.csr_array(_matrix(parts[name], f"The stiffness of {name!r}", size))
            for name in _names(parts, "parts")
        }
        indices = _places(channels, Integral, 0, size - 1, "the index of a degree of freedom")
        self._draw(drawings.Drawing(matrix, stiffnesses, drawings.selection(size, indices)))

    @classmethod
    def storeys(
        cls, masses: ArrayLike, stiffnesses: ArrayLike, channels: Sequence[int | None]
    ) -> Self:
        """A building that sways in one direction. Its parts are "storey 1" and upward.

        Args:
            masses: Of each floor, from the first above the ground to the roof.
            stiffnesses: Of each storey in shear, from the lowest.
            channels: For each channel, its floor, counted from 1; or None to leave it out.
        """
        floors = _positive(masses, "masses", MOST_PARTS)
        springs = _positive(stiffnesses, "stiffnesses", MOST_PARTS, len(floors))
        places = _places(channels, Integral, 1, len(floors), "a floor")
        return cls.__new__(cls)._draw(drawings.storeys(floors, springs, places))

    @classmethod
    def beam(
        cls,
        spans: ArrayLike,
        channels: Sequence[float | None],
        *,
        bending_stiffness: ArrayLike | None = None,
        mass_per_length: ArrayLike | None = None,
        parts_per_span: int = 4,
    ) -> Self:
        """A beam, continuous over pinned supports. Its parts are "span 1 part 1" and onward.

        Args:
            spans: Their lengths, from the left.
            channels: For each vertical channel, its distance from the left end; None for others.
            bending_stiffness: EI, as one number or one for each span.
            mass_per_length: Likewise. Unless both are given, the measured modes set their ratio.
            parts_per_span: Into how many equal parts each span is divided.
        """
        lengths = _positive(spans, "spans", MOST_PARTS)
        if not isinstance(parts_per_span, Integral) or not 1 <= parts_per_span <= 24:
            raise InputError(f"parts_per_span must be from 1 to 24; got {parts_per_span!r}.")
        if drawings.beam_size(len(lengths), parts_per_span) > MOST_FREEDOMS or (
            len(lengths) * parts_per_span > MOST_PARTS or lengths.max() > 1e3 * lengths.min()
        ):
            raise InputError(
                f"A beam may have {MOST_PARTS} parts, {MOST_FREEDOMS} degrees of freedom (about 25 "
                "spans), and spans within a factor of 1,000. Model the spans near the sensors."
            )
        bending, mass = (
            _positive(1.0 if values is None else values, name, MOST_PARTS, len(lengths))
            for name, values in (
                ("bending_stiffness", bending_stiffness),
                ("mass_per_length", mass_per_length),
            )
        )
        places = _places(channels, Real, 0, float(lengths.sum()), "a distance from the left end")
        model = cls.__new__(cls)._draw(
            drawings.beam(lengths, bending, mass, parts_per_span, places)
        )
        model._scale_known = bending_stiffness is not None and mass_per_length is not None
        return model

    @classmethod
    def from_shares(cls, frequencies_hz: ArrayLike, shares: Mapping[str, ArrayLike]) -> Self:
        """A table from a finite-element program. It cannot tell a part from its mirror image.

        Args:
            frequencies_hz: Of the program's modes.
            shares: For each part, its share of each mode's strain energy, from 0 to 1.
        """
        hertz = _positive(frequencies_hz, "frequencies_hz", MOST_MODES)
        names = _names(shares, "shares")
        rows = [_numbers(shares[name], f"The shares of {name!r}") for name in names]
        for name, row in zip(names, rows, strict=True):
            if row.shape != hertz.shape or row.min() < 0:
                raise InputError(
                    f"{name!r} needs a share of 0 or more for each of the {len(hertz)} modes."
                )
        table = np.transpose(rows)
        if (total := table.sum(axis=1).max()) > _SHARES_ROUNDING or not total:
            raise InputError(
                f"A mode's shares add up to {total:.4g}. Give each part's strain energy over the "
                "mode's whole, so that they add up to 1 at most."
            )
        model, order = cls.__new__(cls), hertz.argsort()
        model.parts, model._modelled = names, None
        model._mechanics = Shares(hertz[order], table[order])
        return model

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Self:
        """A model from plain values, as in a JSON file.

        Args:
            data: `kind` is "storeys", "beam", "matrices" or "shares". The other keys are the
                arguments of `storeys`, `beam`, the class itself or `from_shares`.
        """
        makers: dict[str, Callable[..., Self]] = {
            "storeys": cls.storeys,
            "beam": cls.beam,
            "matrices": cls,
            "shares": cls.from_shares,
        }
        kind = data.get("kind") if isinstance(data, Mapping) else None
        if not isinstance(kind, str) or kind not in makers:
            raise InputError(f"A model is an object whose `kind` is one of: {', '.join(makers)}.")
        arguments = {name: value for name, value in data.items() if name != "kind"}
        signature = inspect.signature(makers[kind])
        try:
            signature.bind(**arguments)
        except TypeError as error:
            raise InputError(
                f"A model of kind {kind!r} takes {', '.join(signature.parameters)} ({error})."
            ) from error
        return makers[kind](**arguments)

    def __repr__(self) -> str:
        return f"<StructuralModel: {len(self.parts)} parts>"

    def _draw(self, drawing: drawings.Drawing) -> Self:
        self.parts = tuple(drawing.parts)
        self._modelled = np.count_nonzero(drawing.outputs, axis=1) > 0
        if not drawing.outputs.any():
            raise InputError(
                "No channel lies where the model moves. Give a place for at least one."
            )
        self._mechanics = Matrices(drawing.mass, list(drawing.parts.values()), drawing.outputs)
        return self


def _numbers(values: Any, name: str) -> Floats:
    try:
        array = np.asarray(values)
        if array.dtype.kind in "fiu" and array.size and (np.abs(array) < _LARGEST).all():
            return array.astype(np.float64)
    except (TypeError, ValueError):
        pass
    raise InputError(f"{name} must hold finite numbers under {_LARGEST:g}, in rows of one length.")


def _positive(values: ArrayLike, name: str, most: int, count: int | None = None) -> Floats:
    """A list of positive numbers. Where their `count` is known, one number stands for all."""
    array = _numbers(values, name)
    if array.ndim == 0:
        array = np.full(count or 1, array)
    if array.ndim > 1 or len(array) > most or len(array) != (count or len(array)):
        raise InputError(f"{name} must be a list of {count or f'at most {most}'} numbers.")
    if array.min() < _SMALLEST:
        raise InputError(f"{name} must all be above 0; got {array.min():g}.")
    return array


def _matrix(values: Any, name: str, size: int | None) -> Floats:
    small = scipy.sparse.issparse(values) and max(values.shape) <= MOST_FREEDOMS
    if scipy.sparse.issparse(values) and not small:
        shape = values.shape
    else:
        matrix = _numbers(values.toarray() if small else values, name)
        shape = matrix.shape
    if len(shape) != 2 or shape[0] != shape[1] or shape[0] != (size or shape[0]):
        wanted = f"{size} by {size}, as the mass is" if size else "square"
        raise InputError(f"{name} is shaped {shape}; it must be {wanted}.")
    if shape[0] > MOST_FREEDOMS:
        raise InputError(
            f"The model has {shape[0]} degrees of freedom; the limit is {MOST_FREEDOMS}. Condense "
            "it, or give its strain-energy shares instead."
        )
    largest, used = np.abs(matrix).max(), np.flatnonzero(matrix.any(axis=0))
    if (
        largest < _SMALLEST
        or np.abs(matrix - matrix.T).max() > _ROUNDING * largest
        or linalg.eigvalsh(matrix[np.ix_(used, used)])[0] < -_ROUNDING * largest
    ):
        raise InputError(
            f"{name} must be symmetric, positive semi-definite and not all zero. If the program "
            "exported one triangle, fill in the other."
        )
    return (matrix + matrix.T) / 2


def _names(parts: object, name: str) -> tuple[str, ...]:
    if not isinstance(parts, Mapping) or not 1 <= len(parts) <= MOST_PARTS:
        raise InputError(f"{name} must map 1 to {MOST_PARTS} parts' names to their numbers.")
    if not all(isinstance(part, str) and 0 < len(part) <= _LONGEST_NAME for part in parts):
        raise InputError(f"A part's name must be text of 1 to {_LONGEST_NAME} characters.")
    return tuple(parts)


def _places(channels: Any, kind: type, low: float, high: float, what: str) -> list[Any]:
    listed = isinstance(channels, Sequence | np.ndarray) and not isinstance(channels, str)
    if not listed or not 1 <= len(channels) <= MOST_CHANNELS:
        raise InputError(f"channels must list {what} for each of 1 to {MOST_CHANNELS} channels.")
    for place in channels:
        number: Any = place
        if place is not None and not (isinstance(place, kind) and low <= number <= high):
            raise InputError(
                f"Each of channels must be {what}, from {low:g} to {high:g}, or none for a channel "
                f"that the model leaves out; got {place!r}."
            )
    return list(channels)
