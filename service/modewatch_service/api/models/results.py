"""Results and their long history: the stored records, with their times as text."""

from typing import Any, Literal, Self

from pydantic import Field, model_validator

from modewatch_service.api.models.common import MAX_PAGE, Limit, Paging, Span
from modewatch_service.documents import ResponseModel, example
from modewatch_service.monitor import Tier, history, results
from modewatch_service.monitor.level_history import LevelBucket
from modewatch_service.monitor.results import Readings
from modewatch_service.monitor.windows import TEMPERATURE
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


class Spread(ResponseModel):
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


class Result(ResponseModel, results.Result):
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
                "found": True,
                "damping": {"shift": 0.08, "sensitivity": 0.4, "isolation": 0.3},
                "shape": None,
            }
        ],
        evidence=0.6,
        load=0.12,
        temperature=11.5,
        true_sample_rate=None,
        warnings=[],
        faults=[],
        error=None,
        conditions={"temperature": 11.5, "wind": 4.2},
        condition_faults={},
        late=False,
    )

    time: Time = Field(
        serialization_alias="timestamp", description="The sender's, or else the time of arrival."
    )
    readings: Readings = Field(exclude=True)


class ModeBucket(ResponseModel, history.ModeBucket):
    """One mode over an hour or a day."""

    measured_hz: Spread  # type: ignore[assignment]


class Bucket(ResponseModel, history.Bucket):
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
        conditions={"temperature": {"low": 4.0, "mean": 8.2, "high": 12.5}},
        modes=[
            {
                "frequency_hz": 2.42,
                "band_hz": [2.395, 2.445],
                "measured_hz": {"low": 2.39, "mean": 2.421, "high": 2.45},
                "missed": 12,
            }
        ],
    )

    start: Time
    statistic: Spread  # type: ignore[assignment]
    temperature: Spread | None  # type: ignore[assignment]
    temperature_windows: int = Field(exclude=True)
    levels: LevelBucket | None = Field(exclude=True)
    modes: tuple[ModeBucket, ...]
    conditions: dict[str, Spread] = Field(  # type: ignore[assignment]
        description="The values that were used, by name. `temperature` is one."
    )

    @model_validator(mode="after")
    def _with_temperature(self) -> Self:
        if self.temperature:
            self.conditions[TEMPERATURE] = self.temperature
        return self
