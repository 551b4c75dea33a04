"""How the findings were reached, and what they cannot say."""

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
    references = [sensor.reference for sensor in findings.sensors if sensor.reference]
    shifts = [mode.detectable_shift for reference in references for mode in reference.modes]
    if not shifts:
        return []
    sizes = " to ".join(dict.fromkeys(f"{shift:.1%}" for shift in (min(shifts), max(shifts))))
    return [
        f"Here, a single window shows a change of frequency of {sizes}, depending on the mode. A "
        "smaller one takes longer to show, and may be hidden by the weather."
    ]
