"""Score a year on sites that nobody attends, with default settings.

python -m benchmarks.year [SITE ...] [--watch monitor regression pca] [--sensors N] [--seed N]
"""

from __future__ import annotations

import argparse

import numpy as np

from benchmarks.year.lives import LIVES, Outcome, live
from benchmarks.year.sites import SITES, UNTIDY_SITES
from benchmarks.year.watchers import WATCHERS

HEAD = f"{'':24}{'years':>7}{'false':>7}{'a year':>8}{'in alarm':>10}" + "".join(
    f"{column:>9}" for column in (*LIVES, "held")
)


def row(name: str, outcomes: dict[str, list[Outcome]]) -> str:
    days, alarms, crying, caught, held = np.sum([x for xs in outcomes.values() for x in xs], axis=0)
    shares = [f"{sum(x.caught for x in xs)}/{len(xs)}" for xs in outcomes.values()]
    counts = "".join(f"{share:>9}" for share in (*shares, f"{held:.0f}/{caught:.0f}"))
    rates = f"{days / 365:7.1f}{alarms:7.0f}{alarms / days * 365:8.2f}{crying / days:10.1%}"
    return f"{name:24}{rates}{counts}"


def main() -> None:
    sites = SITES | UNTIDY_SITES
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sites", nargs="*", help=f"of {', '.join(sites)}; or untidy for the last")
    parser.add_argument("--watch", nargs="+", choices=WATCHERS, default=["monitor"])
    parser.add_argument("--sensors", type=int, default=2, help="for each site")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    names = list(UNTIDY_SITES) if options.sites == ["untidy"] else options.sites or list(SITES)

    print(HEAD)
    for watcher in options.watch:
        every: dict[str, list[Outcome]] = {life: [] for life in LIVES}
        for name in names:
            outcomes: dict[str, list[Outcome]] = {life: [] for life in LIVES}
            for sensor in range(options.sensors):
                for number, life in enumerate(LIVES):
                    rng = np.random.default_rng([options.seed, sensor, number, *name.encode()])
                    outcomes[life].append(live(WATCHERS[watcher], sites[name], life, rng))
            print(row(f"{watcher}, {name}", outcomes), flush=True)
            every = {life: every[life] + outcomes[life] for life in LIVES}
        print(row(f"{watcher}, all", every), end="\n\n")


if __name__ == "__main__":
    main()
