"""When a mode that stays away counts as lost."""

import numpy as np
import pytest

from modewatch.tracking.attendance import Attendance

MINUTE, HOUR = 60.0, 3600.0


def first_lost(shown, gap):
    record = Attendance(seen=30, missed=0)
    for i, shows in enumerate(shown):
        record.update(gap, found=shows, away=not shows)
        if record.lost:
            return i + 1
    return None


@pytest.mark.parametrize(
    ("before", "gap", "windows"), [(0, MINUTE, 8), (0, HOUR, 14 * 24), (1500, HOUR, 2 * 24)]
)
def test_a_mode_that_has_gone_is_lost_sooner_the_more_faithful_it_was(before, gap, windows):
    assert first_lost([True] * before + [False] * 400, gap) == before + windows


@pytest.mark.parametrize("share", [0.15, 0.3, 0.6])
@pytest.mark.parametrize("spell", [1, 24])
def test_a_mode_that_comes_and_goes_is_never_lost(share, spell):
    shown = np.random.default_rng(0).random(8760 // spell) < share
    assert first_lost(shown.repeat(spell).tolist(), HOUR) is None
