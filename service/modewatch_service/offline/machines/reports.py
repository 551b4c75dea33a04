"""The pages that `--report` writes for a machine."""

from modewatch.machines.monitor import MachineMonitor
from modewatch.machines.overview import Curves, Overview
from modewatch_service.offline.machines.checking import CheckedMachine
from modewatch_service.offline.machines.learning import LearntMachine, state_rows
from modewatch_service.offline.reports import TONES, title_for
from modewatch_service.report.charts import BLUE, GREY, Chart, Panel, Series, svg
from modewatch_service.report.page import banner, bullets, page, paragraph, section, table

_METHOD = (
    "The spectrum is learnt in third-octave bands for each speed and load, and so is the spectrum "
    "of its envelope. A band that stays about 6.5 dB higher for four windows is a change, unless "
    "the whole spectrum rose with it, as under a heavier load. A named fault is the likeliest, "
    "and no substitute for an inspection."
)


def learn_report(learnt: LearntMachine) -> str:
    return page(
        title_for("Machine reference from", learnt.series.files),
        _states(learnt.monitor, learnt.headline()),
        _spectra(learnt.latest, learnt.channels, "Last window"),
        section("Method", paragraph(_METHOD)),
    )


def check_report(checked: CheckedMachine) -> str:
    readings = [result.readings.machine for result in checked.results]
    numbers = [place.number for place in checked.series.places]
    rises = Series("", numbers, [reading and reading.rise_db for reading in readings])
    evidence = Series("", numbers, [reading and reading.evidence for reading in readings])
    panels = [
        Panel("Largest rise of a band, dB", [rises], holds=[0, 7]),
        Panel("Evidence: 1 is the alarm line", [evidence], holds=[0, 1]),
    ]
    marks = {float(onset.window): "Onset" for _, onset in checked.alarms}
    channels = checked.series.files[0]["channels"]
    findings = bullets([*checked.alarm_lines(), *checked.cautions()])
    return page(
        title_for("Check of", checked.series.files),
        banner(TONES.get(checked.finding, "warn"), checked.headline(), findings),
        section("Window by window", svg(Chart(panels, "Window", "count", marks=marks))),
        _spectra(checked.highest, channels, "Window of the largest rise")
        if checked.highest
        else "",
        _states(checked.reference, ""),
        section("Method", paragraph(_METHOD)),
    )


def _states(monitor: MachineMonitor, lead: str) -> str:
    return section("Operating states", paragraph(lead), table(state_rows(monitor)))


def _spectra(seen: Overview, channels: list[str], name: str) -> str:
    def chart(curves: Curves, what: str, spaced: bool) -> str:
        hertz = curves.frequencies_hz
        panels = []
        for index, channel in enumerate(channels):
            lines = [Series(name, hertz, curves.window[index], BLUE)]
            if curves.usual is not None:
                lines.append(Series("Usual", hertz, curves.usual[index], GREY, "dashed"))
            panels.append(Panel(f"{channel}: {what}", lines))
        return svg(Chart(panels, "Frequency, Hz", "log" if spaced else "number", height=130))

    bands = chart(seen.bands, "third-octave bands, dB", True)
    return section("Spectra", bands, chart(seen.envelope, "envelope, dB over its noise", False))
