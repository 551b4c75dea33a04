"""Services under test, and the faults that each can suffer. A fault returns once it is over."""

import time
from contextlib import ExitStack, contextmanager, suppress

import httpx
import psutil

from tests.outputs.receiver import Receiver
from tests.outputs.site import SECRET
from tests.support import Cluster, Service, wait_until

LEASE_S = 2
WORKERS = 2


class Rig:
    """`modewatch serve` with two workers and a webhook. Without `redis_url` it embeds Redis."""

    FAULTS = ("kill_worker", "freeze_worker", "kill_api", "kill_redis", "kill_service")

    def __init__(self, *flags, redis_url=None):
        self._flags, self._redis_url = flags, redis_url
        self._stack = ExitStack()

    def __enter__(self):
        with ExitStack() as stack:
            self._start_storage(stack)
            self.hook = Receiver()
            stack.callback(self.hook.close)
            env = {
                "MODEWATCH_LEASE_S": LEASE_S,
                "MODEWATCH_DELIVERY_LEASE_S": LEASE_S,
                "MODEWATCH_WEBHOOK_URLS": self.hook.url,
                "MODEWATCH_WEBHOOK_SECRET": SECRET,
            }
            service = Service(*self._flags, redis_url=self._redis_url, workers=WORKERS, env=env)
            self.service = stack.enter_context(service)
            self.wait_until_whole()
            wait_until(self.has_delivered, what="delivery to start")
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *error):
        self._stack.__exit__(*error)

    def _start_storage(self, stack):
        pass

    def _get(self, path):
        with suppress(httpx.TransportError):
            answer = self.service.http.get(path)
            assert answer.status_code in (200, 503), answer.text
            return answer if answer.is_success else None

    def status_is(self, **wanted):
        answer = self._get("/v1/status")
        return answer is not None and wanted.items() <= answer.json().items()

    def has_delivered(self):
        """Whether the webhook is served, and no event waits for it."""
        answer = self._get("/metrics")
        lines = answer.text.splitlines() if answer else []
        waiting = [x for x in lines if x.startswith("modewatch_outbox_pending_events{")]
        return [float(line.split()[-1]) for line in waiting] == [0]

    def wait_until_whole(self):
        wait_until(lambda: self.status_is(workers=WORKERS, partitions_unowned=0), 180, "recovery")

    def kill_worker(self, rng):
        self._kill_child("worker", rng)

    def kill_api(self, rng):
        self._kill_child("api", rng)

    def kill_redis(self, rng):
        self._kill_child("redis", rng)

    def _kill_child(self, role, rng):
        before = self.service.children(role)
        victim = _at_work(rng.choice(before))
        victim.kill()
        wait_until(
            lambda: len(set(self.service.children(role)) - {victim}) == len(before),
            what=f"a new {role}",
        )

    def freeze_worker(self, rng):
        """It wakes only after the other worker has taken its partitions and done its work."""
        with _frozen(_at_work(rng.choice(self.service.children("worker")))):
            wait_until(
                lambda: self.status_is(workers=WORKERS - 1, partitions_unowned=0, backlog=0),
                180,
                "the other worker to take over",
            )

    def kill_service(self, rng):
        """Every process is stopped first, so that none can react to another's death."""
        main = psutil.Process(self.service.pid)
        processes = [main, *main.children(recursive=True)]
        for act in (psutil.Process.suspend, psutil.Process.kill):
            for process in processes:
                with suppress(psutil.NoSuchProcess):
                    act(process)
        self.service.kill()
        self.service.start()


class ClusterRig(Rig):
    """The same on three shards with a replica each."""

    FAULTS = ("fail_over", "fail_over_behind", "kill_worker", "freeze_worker", "kill_api")

    def __init__(self, wait_for_replicas=1):
        super().__init__("--wait-for-replicas", wait_for_replicas)

    def _start_storage(self, stack):
        self.cluster = stack.enter_context(Cluster(replicas=1))
        self._redis_url = "redis://" + ",".join(f"127.0.0.1:{n.port}" for n in self.cluster.nodes)

    def fail_over(self, rng):
        self.cluster.fail_over(rng.randrange(3))

    def fail_over_behind(self, rng):
        """The replica that takes over has missed its primary's last second of writes."""
        with self.cut_off(rng.choice(self.cluster.primaries())):
            time.sleep(1)

    @contextmanager
    def cut_off(self, primary):
        """Lose all that a primary is given within the `with` block, by failing over at its end."""
        cluster = self.cluster
        (replica,) = (
            node
            for node in cluster.nodes
            if node.client.info("replication").get("master_port") == primary.port
        )
        with replica.frozen():
            primary.client.client_kill_filter(_type="replica")
            yield
            primary.kill()
        wait_until(lambda: len(cluster.primaries()) == 3, what="the replica to take over")
        primary.start()
        cluster.wait_until_whole()


def _at_work(process):
    """Give the process a moment to get busy: a fault that finds it idle proves less."""
    deadline = time.monotonic() + 1
    while process.status() != psutil.STATUS_RUNNING and time.monotonic() < deadline:
        time.sleep(0.0005)
    return process


@contextmanager
def _frozen(process):
    process.suspend()
    try:
        yield
    finally:
        with suppress(psutil.NoSuchProcess):
            process.resume()
