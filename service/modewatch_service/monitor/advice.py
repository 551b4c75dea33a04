"""What to do about an alarm, for its page and the report. A kind may rely on its category's."""

from modewatch_service.monitor.alarms import Alarm, Category

_ANYWHERE = "Supports and connections are a good place to start."
_LOCATED = "Start with the part that the alarm names."
_BY_CATEGORY: dict[Category, tuple[str, ...]] = {
    "structure": (
        "Rule out the harmless causes: a sensor that was moved or has come loose, added mass such "
        "as scaffolding or snow, building work, or weather unlike any before.",
        f"If none explains it, have an engineer inspect the structure. {_ANYWHERE}",
        "If the change is understood and the structure is sound, accept it as the new normal.",
    ),
    "vibration": (
        "Find the source, such as building work, traffic or machinery, and reduce it if you can.",
        "Check that the sensor is firmly fixed, and that nothing knocked it.",
        "If the vibration was real, have the structure looked over for damage.",
    ),
    "sensor": (
        "Check the sensor's mounting, cable and power. Until this clears, a change of the "
        "structure may go unseen.",
        "Pause the sensor while you work on it. If you move or replace it, learn a new reference.",
    ),
}
_BY_KIND = {
    "silent": (
        "Look in the sensor's log for windows that were refused.",
        "If there are none, check its power, its network and its gateway. Nothing is watched "
        "until it sends again.",
    ),
    "clipped": (
        "Find out whether the shaking was real, since it went past the sensor's range.",
        "If such levels are usual here, choose a wider range or a lower gain.",
    ),
    "miswired": (
        "Find out whether somebody worked on the sensor, and put its cables or gain back.",
        "If the new arrangement is to stay, accept it as the new normal.",
    ),
    "disagreement": (
        "Check the sensor's mounting, and the rate of its clock. The other sensors go on watching.",
        "If it is sound, inspect the structure where it sits.",
        "Once it is mended or moved, or the difference is understood, learn a new reference.",
    ),
    "blind": (
        "If the structure was merely at rest, do nothing: such calms are learnt.",
        "If not, check that the sensor is fixed to the structure, and raise its gain.",
    ),
    "event": (
        "Look at the waveform, and find out what happened at that time.",
        "If the shaking was real, have the structure looked over, above all if its modes changed.",
    ),
    "machine_change": (
        "Check that the sensor is firmly fixed, and that the machine's duty is as before.",
        "Have the machine inspected, starting with the part that the alarm names, if any.",
        "After a repair, or if the change is understood, accept it as the new normal.",
    ),
}


def advice(alarm: Alarm) -> tuple[str, ...]:
    """Steps, in order."""
    steps = _BY_KIND.get(alarm.kind) or _BY_CATEGORY[alarm.category]
    if alarm.details.get("location", {}).get("explanation") == "part":
        return tuple(step.replace(_ANYWHERE, _LOCATED) for step in steps)
    return steps
