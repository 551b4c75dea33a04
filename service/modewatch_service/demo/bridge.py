"""The demo's footbridge: its drawing, its vibration as built, and a sketch for the terminal."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from modewatch import SimulatedStructure, StructuralModel

ID = "footbridge"
SPANS = (14.0, 18.0, 14.0)
PARTS_A_SPAN = 4
CHANNELS = {"footbridge-west": [5.0, 10.0, 19.0], "footbridge-east": [27.0, 36.0, 41.0]}
MODEL: dict[str, Any] = {
    "kind": "beam",
    "spans": SPANS,
    "parts_per_span": PARTS_A_SPAN,
    "bending_stiffness": 1.2e9,
    "mass_per_length": 1500.0,
    "channels": CHANNELS,
}
DAMAGED_PART = "span 2 part 3"
LOSS = 0.3

_MODES = 4
_AS_BUILT, _SCATTER = 0.8, 0.1  # of each part's stiffness, against the drawing
_COLUMNS_A_METRE = 1.5


@dataclass(frozen=True)
class _Deck(SimulatedStructure):
    own_shapes: Sequence[Sequence[float]] = ()

    @property
    def shapes(self) -> NDArray[np.float64]:
        return np.array(self.own_shapes)


def as_built(sensor: str, sample_rate: float, *, damaged: bool) -> SimulatedStructure:
    """The bridge as one of its sensors feels it."""
    model = StructuralModel.from_dict(MODEL | {"channels": CHANNELS[sensor]})
    factors = _AS_BUILT * np.random.default_rng(0).lognormal(0, _SCATTER, len(model.parts))
    factors[model.parts.index(DAMAGED_PART)] *= 1 - LOSS * damaged
    mechanics = model._mechanics
    modes = mechanics.modes(np.r_[np.log(factors), 0 * mechanics.mass_doubts])[:_MODES]
    hertz = np.exp(modes.log_hertz)
    shapes = modes.shapes.T * hertz  # At one modal mass, and not at one modal stiffness.
    shapes /= np.sqrt(np.square(shapes).sum(axis=1).mean())
    return _Deck(
        hertz.tolist(), sample_rate=sample_rate, channels=len(shapes), own_shapes=shapes.tolist()
    )


def sketch(suspects: Sequence[str]) -> list[str]:
    """The sensors, the deck with its suspect parts marked, and the supports."""
    ends = np.cumsum([0.0, *SPANS])
    sensors, deck, supports = np.full((3, _column(ends[-1]) + 1), " ")
    deck[:] = "="
    sensors[[_column(place) for places in CHANNELS.values() for place in places]] = "o"
    supports[[_column(end) for end in ends]] = "^"
    for span, part in np.ndindex(len(SPANS), PARTS_A_SPAN):
        if f"span {span + 1} part {part + 1}" in suspects:
            start, stop = (
                ends[span] + SPANS[span] * edge / PARTS_A_SPAN for edge in (part, part + 1)
            )
            deck[_column(start) : _column(stop)] = "X"
    return ["".join(row).rstrip() for row in (sensors, deck, supports)]


def _column(metres: float) -> int:
    return round(metres * _COLUMNS_A_METRE)
