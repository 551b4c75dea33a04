"""Who is told what, and when: `oncall: severity=major remind=1h; manager: after=30m`."""

import re
import shlex
from collections.abc import Iterable, Mapping
from typing import Annotated, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError

from modewatch_service.monitor.alarms import SEVERITIES, Alarm, Category, Severity
from modewatch_service.monitor.wording import span

_UNITS_S = {"s": 1, "m": 60, "h": 3_600, "d": 86_400}
_LONGEST_S = 30 * 86_400
_EXAMPLE = 'Write rules as in "oncall: severity=major remind=1h; manager: after=30m"'


def _seconds(text: str) -> float:
    found = re.fullmatch(r"(\d{1,7}(?:\.\d+)?)([smhd])", text)
    if not found or not 0 < (seconds := float(found[1]) * _UNITS_S[found[2]]) <= _LONGEST_S:
        raise ValueError("expected a time up to 30 days, such as 30m, 4h or 1d")
    return seconds


_Listed = BeforeValidator(lambda text: [item for item in text.split(",") if item])
_Duration = Annotated[float | None, BeforeValidator(_seconds)]


class Rule(BaseModel):
    """Every condition must hold. Of a list, one item is enough, but every label must match."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    send: Annotated[tuple[Literal["alarms", "reports"], ...], _Listed] = ("alarms",)
    severity: Severity = "minor"
    """The least."""
    category: Annotated[tuple[Category, ...], _Listed] = ()
    structure: Annotated[tuple[str, ...], _Listed] = ()
    """Ids of structures or of sensors."""
    label: Annotated[tuple[str, ...], _Listed] = ()
    """`name=value`, or `name` for any value."""
    after: _Duration = None
    """Tell only of alarms that nobody has acknowledged for this long."""
    remind: _Duration = None

    def covers(self, ids: Iterable[str | None], labels: Mapping[str, str]) -> bool:
        """Whether something with these labels, known by any of these ids, is its concern."""
        is_named = not self.structure or any(each in self.structure for each in ids)
        present = {*labels, *(f"{name}={value}" for name, value in labels.items())}
        return is_named and present >= {*self.label}

    def takes(self, alarm: Alarm) -> bool:
        """Whether an alarm has the severity and the category."""
        return (
            "alarms" in self.send
            and SEVERITIES.index(alarm.severity) >= SEVERITIES.index(self.severity)
            and (not self.category or alarm.category in self.category)
        )

    def in_words(self) -> str:
        """For the dashboard."""
        scope = f" of {' or '.join(self.structure)}" * bool(self.structure)
        scope += f" with {' and '.join(self.label)}" * bool(self.label)
        alarms = [
            f"{' or '.join(self.category).capitalize() or 'All'} alarms{scope}",
            self.severity != "minor" and f"at least {self.severity}",
            self.after and f"once unacknowledged for {span(self.after)}",
            self.remind and f"with a reminder every {span(self.remind)}",
        ]
        sentences = {
            "alarms": ", ".join(part for part in alarms if isinstance(part, str)) + ".",
            "reports": f"Monthly reports{scope}.",
        }
        return " ".join(sentences[what] for what in self.send)


def parse_rules(text: str) -> dict[str, Rule]:
    """The rule of each destination that has one, by the destination's name."""
    lexer = shlex.shlex(text, posix=True, punctuation_chars=";")
    lexer.whitespace_split, lexer.commenters = True, ""
    try:
        words = [word for word in lexer if word != ";"]
    except ValueError:
        raise ValueError(f"a quotation mark is not closed. {_EXAMPLE}") from None
    given: dict[str, dict[str, str]] = {}
    for word in words:
        key, equals, value = word.partition("=")
        if word.endswith(":") and not equals:
            if (name := word[:-1]) in given:
                raise ValueError(f"{name} has two rules; list its address twice, under two names")
            given[name] = {}
        elif not (given and value):
            raise ValueError(f"{word!r} is neither NAME: nor KEY=VALUE after one. {_EXAMPLE}")
        else:
            given[name][key] = f"{given[name][key]},{value}" if key in given[name] else value
    return {name: _rule(name, fields) for name, fields in given.items()}


def _rule(name: str, fields: dict[str, str]) -> Rule:
    try:
        return Rule.model_validate(fields)
    except ValidationError as error:
        fault = error.errors()[0]
        reason = fault["msg"].removeprefix("Value error, ").replace("Input should", "it should")
        if fault["type"] == "extra_forbidden":
            reason = f"the keys are {', '.join(Rule.model_fields)}"
        raise ValueError(f"the rule for {name} has {fault['loc'][0]} wrong: {reason}") from None
