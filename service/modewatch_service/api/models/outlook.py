"""What a sensor can see today."""

from pydantic import Field

from modewatch_service.documents import ResponseModel, example


class ModeOutlook(ResponseModel):
    """The smallest lasting falls of one mode that would raise an alarm: 0.01 is 1%."""

    frequency_hz: float
    smallest_step: float = Field(description="One that comes at once, and is seen within a week.")
    smallest_slide: float = Field(description="One spread over 60 days, and seen by their end.")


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

    modes: list[ModeOutlook] = Field(description="In the order of the reference's modes.")
    conditions: dict[str, Range]
    days: float = Field(description="How long it has watched, by the windows' own times.")
    windows: int = Field(description="How many it has learnt from.")
