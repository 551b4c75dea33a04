"""Evidence summed over windows."""

import json
from dataclasses import replace

import numpy as np
import pytest

import modewatch
from modewatch import Evidence


def history(reference, windows):
    evidence, states = Evidence.start(reference), []
    for window in windows:
        evidence = evidence.update(reference.check(window))
        states.append(evidence)
    return states


@pytest.mark.slow
def test_the_mean_run_between_false_alarms_is_at_least_as_asked(rig, reference, rng):
    """Oracle: Monte Carlo, on normal scores about a mean as wrong as thirty windows leave it."""
    verdict, alarms, windows = reference.check(rig.window(rng)), 0, 0
    for _ in range(60):
        evidence = Evidence.start(reference, 200)
        for scores in rng.normal(rng.normal(0, 30**-0.5, 3), 1, (300, 3)):
            modes = [replace(m, score=z) for m, z in zip(verdict.modes, scores, strict=True)]
            evidence, windows = evidence.update(replace(verdict, modes=modes)), windows + 1
            if evidence.alarm:
                evidence, alarms = Evidence.start(reference, 200), alarms + 1
    assert 170 < windows / alarms < 600


@pytest.mark.parametrize(("bounds", "most"), [(8, 4), (2, 30)])
@pytest.mark.slow
def test_a_lasting_shift_alarms_soon_and_is_named(rig, rng, bounds, most):
    shift, delays = -bounds * rig.bound(1), []
    for _ in range(7):
        reference = modewatch.learn(rig.windows(rng, 30), rig.rate)
        states = history(reference, rig.windows(rng, 2 * most, shifts=(0, shift, 0)))
        delays.append(next((n for n, e in enumerate(states, 1) if e.alarm), np.inf))
        if states[-1].alarm:
            assert states[-1].moved[0].index == 1
            assert states[-1].moved[0].shift == pytest.approx(shift, rel=0.4)
    assert np.median(delays) <= most


@pytest.mark.parametrize("wild", [{"shifts": -0.15}, {"loads": (1, 0, 1)}])
def test_one_wild_window_never_alarms(rig, reference, rng, wild):
    windows = rig.windows(rng, 200)
    windows[10::20] = rig.windows(rng, 10, **wild)
    assert all(reference.check(y).changed for y in windows[10::20])
    assert not any(evidence.alarm for evidence in history(reference, windows))


def test_the_evidence_dates_a_change_and_fades_after_a_repair(rig, reference, rng):
    changed = rig.windows(rng, 30, shifts=(0, 0, 0.03))
    states = history(reference, rig.windows(rng, 20) + changed + rig.windows(rng, 40))
    (moved,) = states[49].moved
    assert (moved.index, moved.windows, moved.vanished) == (2, 30, False)
    assert moved.shift == pytest.approx(0.03, abs=0.002)
    assert states[-1].level < 0.3


def test_evidence_survives_json_and_refuses_what_it_cannot_read(rig, reference, rng):
    evidence = history(reference, rig.windows(rng, 5, shifts=0.005))[-1]
    data = json.loads(json.dumps(evidence.to_dict()))
    assert Evidence.from_dict(data) == evidence != Evidence.start(reference)
    with pytest.raises(modewatch.FormatError, match="Upgrade"):
        Evidence.from_dict({**data, "format": 2})
    with pytest.raises(modewatch.FormatError, match="damaged"):
        Evidence.from_dict({"format": 1})
