"""Fixtures that every area of the tests may use."""

import os
from pathlib import Path

import pytest

# Small matrices run slower on several threads, and test processes already share the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.fixture(scope="session")
def public_record():
    """Gives the path of a public measured record by its name, or skips the test without it."""

    def path(name):
        found = Path(__file__).resolve().parents[1] / "records" / name
        if not found.exists():
            pytest.skip(f"records/{name} is missing: see docs/development.md")
        return found

    return path
