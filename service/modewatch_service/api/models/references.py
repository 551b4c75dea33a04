"""A reference as an engineer reads it. The whole of it is the file that the engine writes."""

from pydantic import Field

from modewatch import Mode, RejectedPeak
from modewatch_service.api.models.common import Filters
from modewatch_service.api.models.sensors import CommandRequest
from modewatch_service.documents import ResponseModel, example
from modewatch_service.monitor import Origin
from modewatch_service.monitor.settings import Hertz
from modewatch_service.times import Time


class VersionQuery(Filters):
    """Which reference to give."""

    version: int | None = Field(None, ge=1, le=10**9, description="The default is the one in use.")


class SingularValues(ResponseModel):
    """Of the baseline's cross-spectral density matrix, in the samples' unit squared per Hz."""

    model_config = example(version=1, frequencies_hz=[2.3, 2.4], values=[[2e-7, 9e-6]])

    version: int
    frequencies_hz: list[float]
    values: list[list[float]] = Field(description="Up to three curves, the largest first.")


class ModesRequest(CommandRequest):
    """Which modes to watch, and who says so."""

    model_config = example(modes_hz=[2.42, 6.76], by="engineering", comment="3.6 Hz is the lift")

    modes_hz: list[Hertz] = Field(
        min_length=1,
        max_length=32,
        description="All that are to be watched, from `modes` and the `watchable` of `rejected`.",
    )


class Provenance(ResponseModel):
    """Where a reference came from."""

    version: int = Field(description="Counts the sensor's references from 1.")
    origin: Origin = Field(
        description="`retuned` follows a new `false_alarm_rate`, and `adapted` a new mode."
    )
    created_at: Time


class ReferenceVersion(Provenance):
    """One of the references that are kept."""

    model_config = example(
        version=1, origin="learnt", created_at="2026-03-01T06:30:00Z", in_use=True
    )

    in_use: bool


class Reference(Provenance):
    """How the structure vibrates when healthy."""

    model_config = example(
        version=1,
        origin="learnt",
        created_at="2026-03-01T06:30:00Z",
        modes=[
            {
                "frequency_hz": 2.42,
                "frequency_std_hz": 0.002,
                "damping_ratio": 0.015,
                "damping_std": 0.001,
                "shift_std": 0.004,
                "detectable_shift": 0.018,
                "shape": [1.0, -0.4, 0.2],
                "temperature_slope": None,
                "power_share": 0.8,
            }
        ],
        rejected=[
            {
                "frequency_hz": 24.7,
                "reason": "a machine's tone",
                "power_share": 0.2,
                "watchable": False,
            }
        ],
        mac=[[1.0]],
        suggested_window_length=4133,
        warnings=[],
        sample_rate=100.0,
        channels=3,
        window_length=6000,
        min_window_length=1500,
        baseline_windows=30,
        false_alarm_rate=0.01,
        threshold=7.9,
        band_hz=[1.2, 4.0],
        order=2,
        temperature_range=None,
    )

    modes: list[Mode] = Field(description="In rising frequency.")
    rejected: list[RejectedPeak]
    mac: list[list[float]] = Field(
        description="The modal assurance criterion of each pair of modes."
    )
    warnings: list[str]
    sample_rate: float
    channels: int
    window_length: int = Field(description="Samples in a window of the baseline.")
    suggested_window_length: int = Field(description="The fewest samples that suit these modes.")
    min_window_length: int = Field(description="The fewest samples that can be checked.")
    baseline_windows: int
    false_alarm_rate: float
    threshold: float = Field(description="The statistic above which a window is `changed`.")
    band_hz: tuple[float, float]
    order: int = Field(description="Of the AR model.")
    temperature_range: tuple[float, float] | None = Field(description="What the baseline saw.")
