"""What a monitor hands back: its status after a window, and what it can see."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Literal

from modewatch.records import MovedMode, Verdict


@dataclass(frozen=True)
class RuledOut:
    """A harmless cause that does not explain a change."""

    code: str
    """One of `weather`, `temperature`, `frost`, `rain`, `load`, `calendar` and `condition`."""
    text: str


@dataclass(frozen=True)
class Change:
    """A lasting change of the structure."""

    kind: Literal["frequency", "damping", "shape"]
    modes: tuple[MovedMode, ...]
    """The largest first. `shift` is a share of the frequency or damping, or an angle in radians."""
    onset: float
    """When it began. If the windows have no times, the first one ends at its own duration."""
    onset_std: float
    """In seconds."""
    gradual: bool
    """It came as a slide, and not as a step."""
    ruled_out: tuple[RuledOut, ...]


@dataclass(frozen=True)
class ChannelFault:
    """A change of the shapes that the sensor explains. It is no alarm about the structure."""

    problem: Literal["gain", "sign", "crossed"]
    channels: tuple[int, ...]
    """Indices. A sensor with two channels cannot tell whose gain or sign it is, and names both."""
    gain: float | None
    """The factor by which the last of those channels now reads; None for crossed cables."""
    onset: float


@dataclass(frozen=True)
class ModeTest:
    """What one window says of one mode's damping or shape."""

    shift: float
    """The relative change of damping, or the shape's angle from the healthy one in radians."""
    sensitivity: float
    """The test that this mode changed, the others taken as unchanged. About 1 when healthy."""
    isolation: float
    """The test that this mode changed, whatever the others did. About 1 when healthy."""


@dataclass(frozen=True)
class Status:
    """A monitor's findings after one window."""

    verdict: Verdict | None
    """This window against what was expected at its time. None while learning."""
    changes: tuple[Change, ...] = ()
    """Those that stand, at most one of each kind."""
    evidence: float = 0.0
    """As a share of what raises an alarm: 1 while one stands."""
    late: bool = False
    """The window is older than the newest. It has its verdict, and changed nothing else."""
    blind: bool = False
    """No mode shows in the window, so it tells nothing of the structure."""
    load: float | None = None
    """The logarithm of the modes' amplitude over the baseline's."""
    damping: tuple[ModeTest | None, ...] = ()
    """For each mode; None where the window does not show it well enough."""
    shapes: tuple[ModeTest | None, ...] = ()
    """The same. Empty for a single channel."""
    channel_fault: ChannelFault | None = None
    condition_faults: dict[str, str] = field(default_factory=dict)
    """The conditions that were not used, each `missing`, `stuck`, `absurd` or `surplus`."""
    obstacle: str | None = None
    """Why learning goes on, though there have been windows enough."""

    @property
    def learning(self) -> bool:
        return self.verdict is None

    @property
    def alarm(self) -> bool:
        """Whether a change of frequency, damping or shape stands. False while learning."""
        return bool(self.changes)


@dataclass(frozen=True)
class ModeOutlook:
    """The smallest lasting falls of one mode that would be seen, as shares of its frequency."""

    frequency_hz: float
    smallest_step: float
    """Seen within a week."""
    smallest_slide: float
    """Spread over 60 days, and seen by their end."""


@dataclass(frozen=True)
class Outlook:
    """What a monitor can see today, and the experience that this rests on."""

    modes: tuple[ModeOutlook, ...]
    conditions: dict[str, tuple[float, float]]
    """The lowest and highest value met of each."""
    days: float
    windows: int
