"""How the findings were reached, and what they cannot say."""

from math import isfinite

from modewatch_service.monitor.windows import TEMPERATURE
from modewatch_service.report.findings import Findings
from modewatch_service.report.page import bullets, paragraph, section, subsection

_MODES = (
    "The structure's modes were identified from its everyday vibration, during a baseline that is "
    "taken to be healthy. This is operational modal analysis. Each later window is compared with "
    "that reference, after allowing for what the temperature and other conditions have been seen "
    "to do. An alarm needs evidence that has built up over several windows."
)
_MACHINES = (
    "A machine's spectrum was learnt in bands, for each of its operating states, during a baseline "
    "that is taken to be healthy. An alarm needs a rise that lasts."
)
_LEVELS = "Levels are measured on every window. Velocity is integrated from acceleration."
_LIMITS = (
    "This is no inspection, and does not say that anything is safe. It says whether the vibration "
    "has changed since the baseline, so it cannot show damage that was there before.",
    "Nothing is known of the times between windows. A brief shock can fall into one.",
)
_LIMITS_OF_MODES = (
    "Local damage, such as one crack or early corrosion, may move the modes too little to be seen.",
    "A change need not be damage. Added mass, a changed support, a loose sensor or weather unlike "
    "any before can cause one too.",
)


def method(findings: Findings) -> str:
    has_machines = any(sensor.is_machine for sensor in findings.sensors)
    has_modes = not has_machines or not all(sensor.is_machine for sensor in findings.sensors)
    return section(
        "Method",
        paragraph(_MODES * has_modes),
        paragraph(_MACHINES * has_machines),
        paragraph(_LEVELS),
        subsection(
            "Its limits",
            bullets([*_LIMITS, *_LIMITS_OF_MODES * has_modes, *_sensitivity(findings)]),
        ),
    )


def _sensitivity(findings: Findings) -> list[str]:
    outlooks = [sensor.outlook for sensor in findings.sensors if sensor.outlook]
    modes = [mode for each in outlooks for mode in each.modes if isfinite(mode.smallest_slide)]
    if not modes:
        return []
    steps = _range([mode.smallest_step for mode in modes])
    slides = _range([mode.smallest_slide for mode in modes])
    sentences = [
        f"As things stand, a sudden fall of a frequency by {steps} would be seen within a week, "
        f"and one of {slides} spread over 60 days by their end. It depends on the mode. Smaller "
        "changes may go unseen."
    ]
    if met := [t for each in outlooks for t in each.conditions.get(TEMPERATURE, ())]:
        sentences.append(
            f"Temperatures from {min(met):z.0f} to {max(met):z.0f}\u00a0°C have been met so far. "
            "Outside them, less is known of what is normal."
        )
    return sentences


def _range(shares: list[float]) -> str:
    return " to ".join(dict.fromkeys(f"{share:.1%}" for share in (min(shares), max(shares))))
