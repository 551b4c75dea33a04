"""Three simulated structures, and what happens to each."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from modewatch import SimulatedStructure
from modewatch_service.client import Client
from modewatch_service.demo import bridge

SAMPLE_RATE = 100.0
WINDOW_SAMPLES = 4096
WINDOW_S = WINDOW_SAMPLES / SAMPLE_RATE
BASELINE_WINDOWS = 30
EVENT_WINDOW = 50
"""The first window with the damage and the storm. Windows are numbered from 0."""
STORY_WINDOWS = 65

STORM_LOAD = 5.0

DAY_S = 86_400.0
WINTER_DAYS = 24
WINTER_GAP_S = 4 * 3600.0
SHIFT_PER_DEGREE = -0.001
FROST = 0.08
MILD_DEGREES = 8.0


def winter(days: float) -> tuple[float, float]:
    """The air's temperature and the shift of all modes, so many days into a winter.

    Ice builds up over ten cold days in the middle, and thaws within three.
    """
    cold = np.interp(days, (8, 10, 18, 20), (0, 1, 1, 0))
    degrees = MILD_DEGREES - 14 * cold + 3 * math.sin(2 * math.pi * days)
    ice = np.interp(days, (9.5, 19, 22), (0, 1, 0))
    shift = SHIFT_PER_DEGREE * (degrees - MILD_DEGREES) + FROST * ice
    return round(float(degrees), 2), float(shift)


@dataclass(frozen=True)
class Site:
    """A sensor on a structure. `event` holds the simulator's conditions from `EVENT_WINDOW` on."""

    sensor: str
    name: str
    story: str
    structure: SimulatedStructure
    event: Mapping[str, Any] = field(default_factory=dict)
    damaged: SimulatedStructure | None = None
    """What it is from then on."""
    wintered: bool = False
    """It has a thermometer, and its windows with negative numbers cover the weeks before."""

    @property
    def first_window(self) -> int:
        return -round(WINTER_DAYS * DAY_S / WINTER_GAP_S) if self.wintered else 0

    def register(self, client: Client) -> None:
        client.configure(
            self.sensor,
            name=self.name,
            labels={"source": "demo"},
            units="mm/s²",
            sample_rate=SAMPLE_RATE,
            baseline_windows=BASELINE_WINDOWS,
        )

    def send(self, client: Client, number: int, start: float) -> None:
        """Send one window of a recording that began at `start`. Every run has the same samples."""
        conditions = dict(self.event) if number >= EVENT_WINDOW else {}
        degrees, offset_s = None, number * (WINTER_GAP_S if number < 0 else WINDOW_S)
        if self.wintered:
            degrees, conditions["shifts"] = winter(WINTER_DAYS + offset_s / DAY_S)
        rng = np.random.default_rng([number - self.first_window, *self.sensor.encode()])
        structure = self.damaged if self.damaged and number >= EVENT_WINDOW else self.structure
        client.send_window(
            self.sensor,
            structure.window(rng, WINDOW_SAMPLES, **conditions),
            SAMPLE_RATE,
            id=f"window-{number}",
            timestamp=start + offset_s,
            temperature=degrees,
        )


FOOTBRIDGE = tuple(
    Site(
        sensor,
        f"Harbour footbridge, {sensor.rpartition('-')[2]} logger",
        story,
        bridge.as_built(sensor, SAMPLE_RATE, damaged=False),
        damaged=bridge.as_built(sensor, SAMPLE_RATE, damaged=True),
    )
    for sensor, story in zip(
        bridge.CHANNELS,
        (
            f"is on a bridge whose {bridge.DAMAGED_PART} loses {bridge.LOSS:.0%} of its stiffness",
            "is on the same bridge",
        ),
        strict=True,
    )
)
TOWER = Site(
    "tower",
    "Bell tower",
    "only warms and cools, which moves all its modes",
    SimulatedStructure((5.6, 16.1), sample_rate=SAMPLE_RATE),
    wintered=True,
)
SITES = (
    *FOOTBRIDGE,
    Site(
        "mast",
        "Hilltop radio mast",
        f"only meets a storm: gusts of {STORM_LOAD:g} times the usual load",
        SimulatedStructure((3.1, 9.8, 19.4), sample_rate=SAMPLE_RATE),
        event={"load": STORM_LOAD, "gusts": True, "tilt": 0.4},
    ),
    TOWER,
)
