"""The report for a client. To add a section, write it in `sections` and put it in `SECTIONS`."""

import re
from collections.abc import Callable
from dataclasses import dataclass

from modewatch_service.report.findings import Findings
from modewatch_service.report.page import banner, bullets, details, page, paragraph, subsection
from modewatch_service.report.period import moment
from modewatch_service.report.sections.alarms import alarms
from modewatch_service.report.sections.availability import availability
from modewatch_service.report.sections.levels import levels
from modewatch_service.report.sections.method import method
from modewatch_service.report.sections.modes import modes, trends
from modewatch_service.report.verdict import Verdict, verdict

SECTIONS: tuple[Callable[[Findings], str], ...] = (
    availability,
    modes,
    trends,
    levels,
    alarms,
    method,
)


@dataclass(frozen=True)
class Report:
    filename: str
    html: str
    verdict: Verdict


def write(findings: Findings) -> Report:
    """It takes a moment, so call it off the event loop."""
    found, period = verdict(findings), findings.period
    project = [
        *(
            (name[:1].upper() + name[1:].replace("_", " "), v)
            for name, v in findings.labels.items()
        ),
        (findings.type.capitalize(), findings.id),
        ("Period", str(period)),
        ("Made", moment(findings.made_at)),
        ("Times are in", "UTC"),
    ]
    html = page(
        findings.name,
        details(project),
        banner(found.tone, found.headline, *map(paragraph, found.sentences)),
        subsection("What to do", bullets(found.advice)),
        *(section(findings) for section in SECTIONS),
        subtitle=f"Vibration monitoring report, {period}",
    )
    stem = re.sub(r"[^\w.-]", "_", findings.id)
    return Report(f"{stem}-{period.code}.html", html, found)
