"""How soon the dashboard shows a large fleet, a search and a year's trend, in real Chromium.

python -m benchmarks.dashboard [--sensors 1000] [--runs 7]
"""

import argparse
import shutil
import statistics
import time

from playwright.sync_api import sync_playwright

from tests.dashboard.conftest import CHROMIUM_FLAGS
from tests.dashboard.structures import BASELINE_WINDOWS, Structure
from tests.support import Service

DAY_S = 86_400
ROWS = "n => document.querySelectorAll('.fleet tbody tr').length == n"
POINTS = "n => document.querySelector('.plot')?._fullData?.at(-1).x.length >= n"


def populate(service, sensors):
    """Register the fleet, and return the one sensor that has a year behind it."""
    for number in range(sensors - 1):
        labels = {"site": "harbour" if number < 10 else "inland"}
        service.http.put(f"/v1/sensors/a-{number}", json={"labels": labels}).raise_for_status()
    old = Structure(service, gap_s=DAY_S / 2, first_at=time.time() - 400 * DAY_S)
    return old.send(BASELINE_WINDOWS + 2 * 370).damage()


def one_visit(browser, service, old):
    """The seconds that each step takes, in a browser with nothing in its cache."""
    with browser.new_context(viewport={"width": 1280, "height": 900}) as context:
        page = context.new_page()

        def timed(action, condition, count):
            start = time.perf_counter()
            action()
            page.wait_for_function(condition, arg=count)
            return time.perf_counter() - start

        def search():
            page.locator("input[type=search]").fill("harbour")

        def year():
            page.locator("button[data-key=year]").first.dispatch_event("click")

        return {
            "open the fleet": timed(lambda: page.goto(service.url), ROWS, 100),
            "search it": timed(search, ROWS, 10),
            "open a first sensor": timed(lambda: page.goto(f"{service.url}/{old.page}"), POINTS, 1),
            "switch to a year": timed(year, POINTS, 365),
        }


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--sensors", type=int, default=1000, help="at least 100")
    parser.add_argument("--runs", type=int, default=7)
    options = parser.parse_args()
    with Service() as service, sync_playwright() as playwright:
        old = populate(service, options.sensors)
        chromium = shutil.which("chromium")
        browser = playwright.chromium.launch(executable_path=chromium, args=CHROMIUM_FLAGS)
        visits = [one_visit(browser, service, old) for _ in range(options.runs)]
    print(f"{options.sensors:,} sensors, {options.runs} runs: median and worst")
    for step in visits[0]:
        seconds = [visit[step] for visit in visits]
        print(f"  {step:<20} {statistics.median(seconds):5.2f} s {max(seconds):5.2f} s")


if __name__ == "__main__":
    main()
