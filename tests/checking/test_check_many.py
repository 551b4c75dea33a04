"""Batches give the verdicts of `check`, which is their oracle."""

import numpy as np
import pytest

import modewatch


@pytest.mark.parametrize(("channels", "damping"), [(1, 0.012), (3, 0.003)])
def test_any_mix_of_windows_gets_the_verdicts_of_check(channels, damping):
    structure = modewatch.SimulatedStructure(damping_ratios=damping, channels=channels)
    rng = np.random.default_rng(channels)
    reference = modewatch.learn([structure.window(rng) for _ in range(12)], 100.0)
    tone = np.sin(2 * np.pi * 13.6 * np.arange(4096) / 100).reshape(-1, *[1] * (channels > 1))
    windows = [
        structure.window(
            rng,
            shifts=rng.choice([0, 0, 0, -0.01, -0.015, 0.1], 3),
            load=rng.choice([1, 1, 1, 5, 0], 3),
            gusts=rng.random() < 0.3,
        )
        + tone * (rng.random() < 0.1)
        for _ in range(70)
    ]
    windows[40:40] = [structure.window(rng, 3000), structure.window(rng, 3000), 0 * windows[0]]

    for many, window in zip(reference.check_many(iter(windows)), windows, strict=True):
        many, one = many.to_dict(), reference.check(window).to_dict()
        for mode, expected in zip(many.pop("modes"), one.pop("modes"), strict=True):
            assert mode == pytest.approx(expected, rel=1e-6, abs=1e-9)
        assert many.pop("warnings") == one.pop("warnings")
        assert many == pytest.approx(one, rel=1e-6, abs=1e-9)
    assert reference.check_many([]) == []
    with pytest.raises(modewatch.InputError, match="at least"):
        reference.check_many([windows[0], windows[0][:300]])
