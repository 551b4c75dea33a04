"""What a sensor can see today."""

from pydantic import Field

from modewatch.status import ModeOutlook
from modewatch_service.documents import ResponseModel, example


class Range(ResponseModel):
    """The values of a condition that have been met. Beyond them, the limits are wider."""

    low: float
    high: float


class Outlook(ResponseModel):
    """The changes that a sensor would see, and the experience that this rests on."""

    model_config = example(
        modes=[{"frequency_hz": 2.42, "smallest_step": 0.007, "smallest_slide": 0.016}],
        conditions={"temperature": {"low": -8.5, "high": 31.0}},
        days=212.4,
        windows=5098,
    )

    modes: list[ModeOutlook] = Field(
        description="The smallest falls that would alarm: a step in a week, a slide in 60 days."
    )
    conditions: dict[str, Range]
    days: float = Field(description="How long it has watched, by the windows' own times.")
    windows: int = Field(description="How many it has learnt from.")
