from types import SimpleNamespace

import numpy as np
import pytest

import modewatch
from tests.location.structures import Built, storeys


@pytest.fixture(scope="session")
def building():
    """Five storeys, with channels on floors 1, 3 and 5, and what was learnt of them."""
    rng = np.random.default_rng(1)
    built = Built.of(storeys(5, [1, 3, 5]), rng)
    reference = modewatch.learn(built.windows(rng, 20), built.drawing.sample_rate)
    return SimpleNamespace(built=built, reference=reference, model=built.drawing.model())
