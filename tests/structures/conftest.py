"""One real API, worker, Redis and webhook receiver for the tests of structures."""

import uuid
from contextlib import closing

import pytest

from tests.outputs.receiver import Receiver
from tests.outputs.site import SECRET
from tests.support import Api, EmbeddedRedis, Worker


@pytest.fixture(scope="package")
def redis():
    with EmbeddedRedis(appendfsync="no") as server:
        yield server


@pytest.fixture(scope="package")
def hook():
    with closing(Receiver()) as receiver:
        yield receiver


@pytest.fixture(scope="package")
def api(redis, hook):
    outputs = {"MODEWATCH_WEBHOOK_URLS": hook.url, "MODEWATCH_WEBHOOK_SECRET": SECRET}
    with Api(redis.url) as served, Worker(redis.url, env=outputs):
        yield served


@pytest.fixture
def name():
    """An id that no other test uses."""
    return f"b-{uuid.uuid4().hex[:8]}"
