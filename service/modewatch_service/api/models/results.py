"""Results, and their long history."""

from typing import Any, Literal

from pydantic import AliasChoices, Field, model_validator

from modewatch_service.api.models.common import MAX_PAGE, Limit, Paging, Span
from modewatch_service.documents import Shown, example
from modewatch_service.monitor import FaultKind, Tier
from modewatch_service.times import Time


class ResultQuery(Paging, Span):
    """Which results to give. Times are the windows' own."""

    order: Literal["oldest", "newest"] = Field("oldest", description="Which come first.")
    status: Literal["checked", "faulty", "failed", "all"] = Field(
        "checked", description="Faulty and failed windows have no verdict."
    )


class HistoryQuery(Paging, Span):
    """Which hours or days to give."""

    limit: Limit = MAX_PAGE
    tier: Tier = Field("day", description="The span of each item.")


class Spread(Shown):
    """A quantity over an hour or a day."""

    low: float
    mean: float
    high: float

    @model_validator(mode="before")
    @classmethod
    def _from_triple(cls, given: Any) -> Any:
        if isinstance(given, tuple):
            return dict(zip(cls.model_fields, given, strict=True))
        return given


class ModeResult(Shown):
    """One mode of the reference, in one window."""

    frequency_hz: float = Field(description="The reference's, at this window's temperature.")
    measured_hz: float = Field(description="The frequency in this window.")
    band_hz: tuple[float, float] = Field(description="Where `measured_hz` lies when healthy.")
    changed: bool
    shift: float = Field(description="The change of frequency: -0.01 is 1% lower.")
    shift_std: float = Field(description="The standard deviation of `shift`.")
    sensitivity: float = Field(description="The sensitivity test: large if this mode moved.")
    decoupling: float = Field(description="The decoupling test: small if only this mode moved.")
    isolation: float = Field(description="The min-max test, which a neighbour's change leaves low.")
    score: float = Field(description="The signed shift, scaled to be N(0, 1) when healthy.")
    vanished: bool
    shape_changed: bool


class Fault(Shown):
    """Something wrong with the sensor itself."""

    kind: FaultKind
    channels: list[int] = Field(description="Counted from 0. Empty for the window as a whole.")
    detail: str


class Result(Shown):
    """What became of one window. The verdict's fields are filled when `status` is `checked`."""

    model_config = example(
        window_id="w-0412",
        sequence=412,
        timestamp="2026-03-01T12:00:00Z",
        status="checked",
        reference_version=1,
        changed=True,
        statistic=61.3,
        threshold=7.9,
        p_value=1e-8,
        shape_changed=False,
        modes=[
            {
                "frequency_hz": 2.42,
                "measured_hz": 2.347,
                "band_hz": [2.395, 2.445],
                "changed": True,
                "shift": -0.03,
                "shift_std": 0.004,
                "sensitivity": 56.3,
                "decoupling": 5.0,
                "isolation": 54.8,
                "score": -7.5,
                "vanished": False,
                "shape_changed": False,
            }
        ],
        evidence=0.6,
        temperature=11.5,
        true_sample_rate=None,
        warnings=[],
        faults=[],
        error=None,
    )

    window_id: str
    sequence: int = Field(description="The window's place among those processed, from 1.")
    timestamp: Time = Field(
        validation_alias=AliasChoices("timestamp", "time"),
        description="The sender's, or else the time of arrival.",
    )
    status: Literal["checked", "faulty", "failed"]
    reference_version: int | None = Field(description="The reference that it was checked against.")
    changed: bool = Field(description="The global test's verdict on this window alone.")
    statistic: float | None
    threshold: float | None = Field(description="The statistic above which `changed` is true.")
    p_value: float | None
    shape_changed: bool
    modes: list[ModeResult] = Field(description="In the order of the reference's modes.")
    evidence: float | None = Field(description="Summed over windows. 1 is the alarm line.")
    temperature: float | None
    true_sample_rate: float | None = Field(description="Set where the clock was corrected.")
    warnings: list[str]
    faults: list[Fault]
    error: str | None = Field(description="Why a failed window failed.")


class ModeBucket(Shown):
    """One mode over an hour or a day."""

    frequency_hz: float = Field(description="The reference's.")
    band_hz: tuple[float, float] = Field(description="Where a healthy window lies.")
    measured_hz: Spread


class Bucket(Shown):
    """The checked windows of one UTC hour or day that share a reference."""

    model_config = example(
        tier="day",
        start="2026-03-01T00:00:00Z",
        reference_version=1,
        windows=1440,
        changed=13,
        statistic={"low": 0.1, "mean": 1.1, "high": 11.2},
        threshold=7.9,
        evidence=0.3,
        temperature={"low": 4.0, "mean": 8.2, "high": 12.5},
        modes=[
            {
                "frequency_hz": 2.42,
                "band_hz": [2.395, 2.445],
                "measured_hz": {"low": 2.39, "mean": 2.421, "high": 2.45},
            }
        ],
    )

    tier: Tier
    start: Time
    reference_version: int
    windows: int
    changed: int = Field(description="How many of the windows were marked `changed`.")
    statistic: Spread
    threshold: float
    evidence: float = Field(description="The highest level reached.")
    temperature: Spread | None
    modes: list[ModeBucket]
