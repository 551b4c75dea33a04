"""The pages of `--report` and `--plot`, opened from disk in real Chromium."""

import numpy as np
import pytest

from tests.dashboard.conftest import browser as browser
from tests.offline.recordings import outcome, save, vibration

pytestmark = pytest.mark.slow

HOSTILE = "</script><img src=x onerror=window.hit=1><b>north"
# A figure's first line, read off against the labels of its vertical axis.
READ_OFF = """figure => {
  const labels = [...figure.querySelectorAll("text[text-anchor=end]")];
  const [[y0, v0], [y1, v1]] = labels.map(label => [
    parseFloat(label.getAttribute("y")) / 100,
    parseFloat(label.textContent.replace("\\u2212", "-")),
  ]);
  const line = figure.querySelector("path[fill=none]");
  const side = line.parentNode.viewBox.baseVal.height;
  const ys = [...line.getAttribute("d").matchAll(/,(\\d+)/g)].map(found => found[1] / side);
  return ys.map(y => v0 + (v1 - v0) * (y - y0) / (y1 - y0));
}"""


@pytest.fixture
def show(browser):
    """Open a page and wait for its plots. A script error or a request for anything else fails."""
    problems = []
    with browser.new_context(offline=True) as context:

        def open_page(path):
            page = context.new_page()
            page.set_default_timeout(90_000)
            page.on("pageerror", lambda error: problems.append(error.message))
            page.on("request", lambda r: r.url == path.as_uri() or problems.append(r.url))
            page.goto(path.as_uri())
            for plot in page.locator(".plotly-graph-div").all():
                plot.locator(".scatterlayer .trace").first.wait_for(state="attached")
            return page

        yield open_page
    assert problems == []


def test_a_checks_report_shows_its_alarm_and_draws_its_shifts(show, reference, damaged, tmp_path):
    """Oracle: what the same run prints as JSON."""
    found = outcome("check", reference, damaged, "--report", tmp_path / "r.html", exit_code=1)
    page = show(tmp_path / "r.html")
    assert found["alarms"][0]["summary"] in page.locator(".banner").inner_text()
    percent = [100 * result["modes"][1]["shift"] for result in found["results"]]
    drawn = page.locator("figure").nth(1).evaluate(READ_OFF)
    assert drawn == pytest.approx(percent, abs=0.02)
    assert page.locator("script").count() == 0


@pytest.mark.parametrize("command", ["learn", "spectrum", "segment"])
def test_a_channels_name_stays_text(show, tmp_path, command):
    """In the tables, and in the plots' titles, where the chart library would read markup."""
    samples = vibration(0, 12) * np.repeat([1, 4], 6 * 4096)[:, None]
    path = save(tmp_path / "a&b<i>.csv", samples, names=(HOSTILE, "east"))
    flags = ("-o", tmp_path / "r.json", "--report") if command == "learn" else ("--plot",)
    outcome(command, path, *flags, tmp_path / "p.html", exit_code=int(command == "segment"))
    page = show(tmp_path / "p.html")
    assert path.name in page.get_by_role("heading", level=1).inner_text()
    assert HOSTILE in page.get_by_role("table").last.inner_text()
    assert HOSTILE in " ".join(page.locator(".infolayer, figure").all_text_contents())
    assert page.locator("main :is(img, b, i)").count() == 0
    assert page.evaluate("window.hit") is None
