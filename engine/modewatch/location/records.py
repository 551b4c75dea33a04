"""What locating hands back."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from typing import Any, Literal

Explanation = Literal["part", "none", "uniform", "mass", "several", "other", "too_few_modes"]


@dataclass(frozen=True)
class Candidate:
    """Parts that the data cannot tell apart, one of which may have changed."""

    parts: tuple[str, ...]
    """The likeliest first."""
    probability: float
    """That one of these parts, and nothing else, has changed."""
    stiffness_change: float
    """Of the likeliest of them, if it is the one: -0.1 is a loss of 10%."""
    stiffness_change_std: float


@dataclass(frozen=True)
class PartResolution:
    """The smallest losses of one part's stiffness that show 95 times in 100: 0.1 is 10%."""

    part: str
    detectable_loss: float | None
    """None if no loss would show."""
    locatable_loss: float | None
    """The loss at which it is told from every other part. None if there is none."""
    resembles: tuple[str, ...]
    """The parts from which no loss would tell it."""


@dataclass(frozen=True)
class PairedMode:
    """A measured mode, beside the model's."""

    frequency_hz: float
    model_mode: int
    """Counted from 1, in rising frequency."""
    misfit: float
    """The measured frequency over the fitted model's, less 1."""
    mac: float | None
    """Between the measured shape and the fitted model's. None where no shape is measured."""
    shift: float
    """The measured change of frequency: -0.01 is 1% lower."""


@dataclass(frozen=True)
class Location:
    """Where a structure has changed, as far as its modes can say."""

    explanation: Explanation
    """The likeliest cause: one `part`; `none`; a `uniform` change, as of the weather; added
    `mass`; `several` parts; or some `other` that the model cannot give. Or `too_few_modes`."""
    summary: str
    """The answer in a sentence or two."""
    candidates: tuple[Candidate, ...]
    """The likeliest first. Those under one chance in 1,000 are left out."""
    probabilities: dict[str, float]
    """Of each cause."""
    modes: tuple[PairedMode, ...]
    warnings: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        """The same fields as plain values that `json.dumps` accepts."""
        return asdict(self)
