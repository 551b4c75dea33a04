"""Real servers and real `modewatch` processes for tests. Each is a context manager."""

from tests.support.processes import (
    environment,
    executable,
    free_port,
    has_ended,
    require,
    run_modewatch,
    wait_until,
)
from tests.support.servers import Cluster, EmbeddedRedis, Pair, RedisServer, open_store
from tests.support.service import Api, Service, Worker

__all__ = [
    "Api",
    "Cluster",
    "EmbeddedRedis",
    "Pair",
    "RedisServer",
    "Service",
    "Worker",
    "environment",
    "executable",
    "free_port",
    "has_ended",
    "open_store",
    "require",
    "run_modewatch",
    "wait_until",
]
