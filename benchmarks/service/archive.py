"""A sensor's year: its share of Redis, its files, and how quickly they are read.

python -m benchmarks.service.archive [--windows 10512] [--channels 1] [--hours 1]

A real `modewatch serve` with default settings gets one-minute windows, dated evenly over a year,
in changing weather. There are enough to fill the ring of window ids. Sending all 525,600 would
take too long, so the results are then repeated, once for each minute of the year, and given to the
archive's own writer an hour at a time.
"""

import argparse
import shutil
import statistics
import time
from collections import Counter
from contextlib import closing

import numpy as np
import pyarrow as pa
import redis

import modewatch
from benchmarks.service.soak import bytes_by_kind
from modewatch_service.archive import Archive
from modewatch_service.archive.series import Series
from modewatch_service.archive.tables import RESULTS
from modewatch_service.store import StoreSettings
from modewatch_service.store.keys import Keys
from modewatch_service.supervisor.directory import DataDirectory
from tests.support import Service, wait_until

SENSOR = "pier"
START, YEAR_S, MINUTES = 1_704_067_200, 365 * 86_400, 525_600


def send_a_year(service, count, channels):
    structure, rng = modewatch.SimulatedStructure(channels=channels), np.random.default_rng(0)
    service.http.put(f"/v1/sensors/{SENSOR}", json={"units": "m/s2"}).raise_for_status()
    for number, at in enumerate(np.linspace(0, YEAR_S, count, endpoint=False)):
        degrees = 10 - 8 * np.cos(2 * np.pi * at / YEAR_S) - 3 * np.cos(2 * np.pi * at / 86_400)
        window = structure.window(rng, 6000, shifts=-0.001 * (degrees - 10))
        about = {"timestamp": START + at, "temperature": round(degrees, 1)}
        service.post_window(SENSOR, window, structure.sample_rate, **about).raise_for_status()
        if number % 200 == 199:
            service.wait_processed(SENSOR, 600)
    service.wait_processed(SENSOR, 600)
    wait_until(lambda: not service.http.get("/v1/status").json()["archive"]["waiting_sensors"], 600)


def one_result_a_minute(service, folder, rows):
    """Returns the CPU time of one write of so many rows."""
    archive = Archive(str(service.data_dir / "archive"))
    series = Series(archive.volume, f"sensors/{folder.name}/results", RESULTS.layout)
    real = pa.concat_tables(series.scan())[100:].combine_chunks()
    shutil.rmtree(folder / "results")
    began = time.process_time()
    for first in range(0, MINUTES, rows):
        numbers = np.arange(first, min(first + rows, MINUTES))
        hour, times = real.take(numbers % len(real)), START + numbers * 60
        for name, values in (
            ("sequence", pa.array(numbers + 1)),
            ("time", pa.array(times.astype(float))),
            ("datetime", pa.array(times * 10**6, pa.timestamp("us", "UTC"))),
        ):
            hour = hour.set_column(hour.schema.get_field_index(name), name, values)
        series.append(hour)
    seconds = (time.process_time() - began) / (MINUTES / rows)
    settings = StoreSettings()
    keys = Keys(settings.key_prefix, settings.partitions)
    socket = DataDirectory(service.data_dir).holder()["socket"]
    with closing(redis.Redis(unix_socket_path=socket)) as client:
        client.delete(keys.of(SENSOR, "results"))
        client.hset(keys.of(SENSOR, "sensor"), "trimmed_result", MINUTES)
    return seconds


def timed(service, *requests):
    """For some requests, the median time, and the API's first and median CPU time, in ms."""
    (api,) = service.children("api")
    times, used = [], [sum(api.cpu_times()[:2])]
    for _ in range(5):
        began = time.perf_counter()
        for request in requests:
            answer = service.http.get(f"/v1/sensors/{SENSOR}/{request}").raise_for_status()
            assert len(answer.json()["items"]) >= 30, request
        times.append(time.perf_counter() - began)
        used.append(sum(api.cpu_times()[:2]))
    each = np.diff(used) * 1000
    return statistics.median(times) * 1000, each[0], statistics.median(each)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--windows", type=int, default=10_512)
    parser.add_argument("--channels", type=int, default=1)
    parser.add_argument("--hours", type=int, default=1, help="of results in each write")
    options = parser.parse_args()
    with Service() as service:
        send_a_year(service, options.windows, options.channels)
        sizes = bytes_by_kind(service, SENSOR)
        parts = ", ".join(f"{kind} {size / 1000:.0f}" for kind, size in sizes.most_common())
        print(f"Redis: {sizes.total() / 1000:.0f} kB ({parts})", flush=True)
        print("Alarms:", dict(Counter(alarm["kind"] for alarm in service.items("/v1/alarms"))))

        (folder,) = service.data_dir.glob("archive/sensors/*")
        seconds = one_result_a_minute(service, folder, 60 * options.hours)
        print(f"A write of results takes {seconds * 1000:.0f} ms of CPU")
        for table in sorted({path.parent for path in folder.rglob("*.parquet")}):
            sizes = [path.stat().st_size for path in table.glob("*.parquet")]
            print(f"{table.relative_to(folder)}: {len(sizes)} files, {sum(sizes) / 1e6:.1f} MB")
        latest, spring = "results?order=newest&limit=300", START + 100 * 86_400
        for title, *requests in (
            ("The year's chart", latest, "history?tier=day"),
            (
                "The month's chart",
                latest,
                f"history?tier=hour&since={START + YEAR_S - 31 * 86_400}",
            ),
            ("1,000 results from April", f"results?limit=1000&since={spring}"),
        ):
            wall, first, later = timed(service, *requests)
            print(f"{title}: {wall:.0f} ms; CPU {first:.0f} ms at first, then {later:.0f} ms")


if __name__ == "__main__":
    main()
