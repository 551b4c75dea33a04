"""The fault test at full size. Run it from the checkout:

python -m tests.faults [--storage embedded|cluster|pair] [--windows 10000] [--faults 50] [--seed 0]
"""

import argparse
import time
from functools import partial

from tests.faults.rigs import ClusterRig, PairRig, Rig
from tests.faults.trial import problems, run
from tests.faults.workload import Workload

RIGS = {"embedded": Rig, "cluster": ClusterRig, "pair": PairRig}


def main():
    parser = argparse.ArgumentParser("python -m tests.faults", description=__doc__.split(".")[0])
    parser.add_argument("--storage", choices=RIGS, default="embedded")
    parser.add_argument("--windows", type=int, default=10_000)
    parser.add_argument("--sensors", type=int, default=20)
    parser.add_argument("--faults", type=int, default=50)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    workload = Workload(options.sensors, options.windows // options.sensors, options.seed)
    if workload.windows_each < 20 or workload.sensors < 4:
        parser.error("it needs 4 sensors with 20 windows each; change --windows or --sensors")

    print(f"{workload.total} windows of {workload.sensors} sensors, undisturbed", flush=True)
    with Rig() as rig:
        undisturbed = run(rig, workload)
    began = time.monotonic()
    with RIGS[options.storage]() as rig:
        found = run(rig, workload, options.faults, partial(print, flush=True))

    print(f"\n{time.monotonic() - began:.0f} s with faults: {dict(found.faults)}")
    print(f"answers to senders: {dict(found.answers)}")
    print(f"windows: {found.totals}")
    for part in ("results", "alarms", "webhooks"):
        print(f"{part}: {sum(len(sensor[part]) for sensor in found.sensors.values())}")
    print(f"webhook requests, with repeats: {found.notifications}")
    lines = problems(found, undisturbed, workload)
    print("\n".join(lines) or "Everything equals the undisturbed run.")
    return bool(lines)


if __name__ == "__main__":
    raise SystemExit(main())
