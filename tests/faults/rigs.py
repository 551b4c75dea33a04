"""Services under test, and the faults that each can suffer. A fault returns once it is over."""

import time
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import httpx
import psutil

from modewatch_service.store.keys import Keys
from tests.outputs.receiver import Receiver
from tests.outputs.site import SECRET
from tests.support import Cluster, Pair, Service, wait_until

LEASE_S = 2
WORKERS = 2
_OF_PROCESSES = ("kill_worker", "freeze_worker", "kill_api")


class Rig:
    """`modewatch serve` with two workers, a webhook, an archive and the embedded server."""

    FAULTS = ("fill_archive", "kill_redis", "kill_service", "lose_archive", *_OF_PROCESSES)

    def __init__(self, *flags):
        self._flags, self._redis_url = flags, None
        self._stack = ExitStack()

    def __enter__(self):
        with ExitStack() as stack:
            self._start_storage(stack)
            self.hook = Receiver()
            stack.callback(self.hook.close)
            self.archive = Path(stack.enter_context(TemporaryDirectory()), "archive")
            env = {
                "MODEWATCH_ARCHIVE": self.archive,
                "MODEWATCH_LEASE_S": LEASE_S,
                "MODEWATCH_DELIVERY_LEASE_S": LEASE_S,
                "MODEWATCH_WEBHOOK_URLS": self.hook.url,
                "MODEWATCH_WEBHOOK_SECRET": SECRET,
            }
            service = Service(*self._flags, redis_url=self._redis_url, workers=WORKERS, env=env)
            self.service = stack.enter_context(service)
            self.wait_until_whole()
            wait_until(self.has_delivered, what="delivery to start")
            wait_until((self.archive / "archive.json").exists, what="the archive to begin")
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

    def status(self):
        return wait_until(lambda: self._get("/v1/status"), what="the status").json()

    def has_archived(self):
        status = self.status()
        return status["backlog"] == status["archive"]["waiting_sensors"] == 0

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

    def fill_archive(self, rng):
        """The workers' writes fail partway, as on a full disk, through a limit on a file's size."""
        workers = self.service.children("worker")
        soft, hard = workers[0].rlimit(psutil.RLIMIT_FSIZE)
        for worker in workers:
            worker.rlimit(psutil.RLIMIT_FSIZE, (200, hard))
        self._wait_for_archive_trouble()
        for worker in workers:
            worker.rlimit(psutil.RLIMIT_FSIZE, (soft, hard))

    def lose_archive(self, rng):
        away = self.archive.rename(self.archive.with_name("away"))
        self._wait_for_archive_trouble()
        away.rename(self.archive)

    def _wait_for_archive_trouble(self):
        """It is reported if any record waits, and meanwhile every window is checked."""

        def reported():
            status = self.status()
            archive = status["archive"]
            is_told = archive["state"] == "failing" or archive["waiting_sensors"] == 0
            return is_told and status["backlog"] == 0

        wait_until(reported, 180, "the archive's failure to be reported")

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

    FAULTS = ("reshard", "fail_over", "fail_over_behind", "fill_archive", *_OF_PROCESSES)

    def __init__(self, wait_for_replicas=1):
        super().__init__("--wait-for-replicas", wait_for_replicas)

    def _start_storage(self, stack):
        self.cluster = stack.enter_context(Cluster(replicas=1))
        self._redis_url = "redis://" + ",".join(f"127.0.0.1:{n.port}" for n in self.cluster.nodes)

    def reshard(self, rng):
        """Partitions move to other shards while windows wait in them, and more are coming."""
        with ExitStack() as moves:
            with ExitStack() as workers:
                for worker in self.service.children("worker"):
                    workers.enter_context(_frozen(worker))
                time.sleep(0.5)
                keys = Keys("modewatch", self.status()["partitions"])
                sensors = [sensor["id"] for sensor in self.service.items("/v1/sensors")]
                for partition in {keys.partition_of(name) for name in rng.sample(sensors, 3)}:
                    moves.enter_context(self.cluster.moving(keys.anchor(partition)))
            time.sleep(1)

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


class PairRig(Rig):
    """The same on a primary and its replica behind one address."""

    FAULTS = ("swap_roles", "silence_primary", "fill_archive", *_OF_PROCESSES)

    def __init__(self):
        super().__init__("--wait-for-replicas", 1)

    def _start_storage(self, stack):
        self.pair = stack.enter_context(Pair())
        self._redis_url = self.pair.url

    def swap_roles(self, rng):
        self.pair.fail_over()

    def silence_primary(self, rng):
        """The service must find the new primary while the old one still holds its connections."""
        with self.pair.primary_silent():
            self.wait_until_whole()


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
