"""The classes that a saved monitor holds. Their names and fields are part of its format."""

from __future__ import annotations

from modewatch.tracking.attendance import Attendance
from modewatch.tracking.clock import Clock
from modewatch.tracking.conditions import Conditions, Gauge
from modewatch.tracking.damping import Damping
from modewatch.tracking.departures import Departures
from modewatch.tracking.frequencies import Frequencies
from modewatch.tracking.kalman import Kalman
from modewatch.tracking.onsets import Onsets
from modewatch.tracking.records import Scale, Standing
from modewatch.tracking.regression import Regression
from modewatch.tracking.regressors import Curve, Regressors
from modewatch.tracking.scout import Scout, Trial
from modewatch.tracking.shapes import Shapes
from modewatch.tracking.thermometer import Thermometer
from modewatch.tracking.tracker import Tracker
from modewatch.tracking.wander import Wander
from modewatch.tracking.watch import Watch

CLASSES: tuple[type, ...] = (
    *(Watch, Attendance, Clock, Conditions, Gauge, Damping, Shapes, Scout, Trial),
    *(Frequencies, Departures, Regression, Regressors, Curve, Thermometer),
    *(Tracker, Scale, Standing, Kalman, Onsets, Wander),
)
