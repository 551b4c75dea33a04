"""The roll-up of results. The oracle is NumPy on the results themselves."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from modewatch_service.monitor import ModeResult, Result, trend
from modewatch_service.monitor.history import TIER_SECONDS, roll_up

MODE = ModeResult(
    frequency_hz=2.0,
    measured_hz=2.0,
    band_hz=(1.9, 2.1),
    changed=False,
    vanished=False,
    shape_changed=False,
    **dict.fromkeys(["shift", "shift_std", "sensitivity", "decoupling", "isolation", "score"], 0),
)


def result(time, hertz=2.0, temperature=None, version=1):
    return Result(
        window_id="w",
        sequence=1,
        time=time,
        status="checked",
        reference_version=version,
        temperature=temperature,
        conditions={} if temperature is None else {"temperature": temperature, "wind": hertz},
        modes=[MODE.replace(measured_hz=hertz, found=hertz < 2.5)] * version,
    )


def rolled(results, tier):
    hour, day, closed = None, None, []
    for one in results:
        hour, day, buckets = roll_up(hour, day, one)
        closed += buckets
    return trend(tier, closed, hour, day)


def spread(values):
    return pytest.approx((min(values), np.mean(values), max(values))) if values else None


@settings(derandomize=True, deadline=None, max_examples=60)
@given(
    st.lists(
        st.builds(
            result,
            st.integers(-20, 120).map(lambda step: step * 1500.0),
            st.floats(1, 3),
            st.none() | st.floats(-20, 40),
            st.integers(1, 2),
        ),
        max_size=60,
    ),
    st.sampled_from(["hour", "day"]),
)
def test_buckets_equal_a_direct_grouping(results, tier):
    """In any order of time, and across references with different modes."""
    groups = {}
    for one in results:
        start = one.time // TIER_SECONDS[tier] * TIER_SECONDS[tier]
        groups.setdefault((start, one.reference_version), []).append(one)
    buckets = rolled(results, tier)
    assert [(bucket.start, bucket.reference_version) for bucket in buckets] == sorted(groups)
    for bucket in buckets:
        group = groups[bucket.start, bucket.reference_version]
        assert bucket.windows == len(group)
        found = [one.modes[0].measured_hz for one in group if one.modes[0].found]
        assert bucket.modes[0].missed == len(group) - len(found)
        assert not found or bucket.modes[0].measured_hz == spread(found)
        winds = [one.conditions["wind"] for one in group if one.conditions]
        wind = bucket.conditions.get("wind")
        assert (wind and (wind.low, wind.mean, wind.high)) == spread(winds)
        degrees = [one.temperature for one in group if one.temperature is not None]
        assert bucket.temperature == spread(degrees)


@pytest.mark.slow
def test_a_year_is_365_rows():
    """No window is lost on the way."""
    days = rolled((result(3600.0 * hour) for hour in range(365 * 24)), "day")
    assert [day.windows for day in days] == [24] * 365
