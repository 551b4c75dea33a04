"""Oscillators and their references, for the tests of learning and of checking."""

import numpy as np
import pytest

import modewatch
from tests.support.oscillators import Rig


@pytest.fixture(scope="session")
def rig():
    return Rig()


@pytest.fixture(scope="session")
def reference(rig):
    return modewatch.learn(rig.windows(np.random.default_rng(0), 30), rig.rate)


@pytest.fixture(scope="session")
def array():
    return Rig(shapes=((1.0, 0.5, -0.7), (0.6, -1.0, 0.4), (0.3, 0.8, 1.0), (-0.8, 0.3, 0.6)))


@pytest.fixture(scope="session")
def array_reference(array):
    return modewatch.learn(array.windows(np.random.default_rng(0), 30), array.rate)


@pytest.fixture
def rng():
    return np.random.default_rng(1)
