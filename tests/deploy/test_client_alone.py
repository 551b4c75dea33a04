"""The client as a gateway installs it."""

import subprocess
import sys

import numpy as np
import pytest

from tests.api.helpers import with_store
from tests.deploy import files
from tests.support import Api, EmbeddedRedis

pytestmark = pytest.mark.slow

SEND = """
import sys
from modewatch.errors import InputError
from modewatch_service.client import Client

with Client(sys.argv[1]) as client:
    client.send_window("pier", [(n / 4, -n) for n in range(300)], 100.0)
    for bad in ([], [[1, 2], [3]], ["1"], None, [[]]):
        try:
            client.send_window("pier", bad, 100.0)
        except InputError:
            continue
        raise SystemExit(f"{bad} was sent")
"""


def test_it_installs_with_no_compiled_code_and_sends_lists(tmp_path):
    """So it installs on any processor and C library."""
    pip = [sys.executable, "-m", "pip", "install", "-q", "--no-compile", "--target", tmp_path]
    subprocess.run([*pip, files.DEPLOY / "client"], check=True)
    assert not list(tmp_path.rglob("*.so"))
    with EmbeddedRedis() as redis, Api(redis.url) as api:
        alone = [sys.executable, "-S", "-c", SEND, api.url]
        subprocess.run(alone, env={"PYTHONPATH": str(tmp_path)}, cwd=tmp_path, check=True)
        stored = with_store(redis.url, lambda store: store.readings.latest_window("pier"))
    np.testing.assert_array_equal(stored.samples, np.arange(300)[:, None] * [0.25, -1])
