"""What healthy windows showed of a mode: the yardstick for every later one."""

from __future__ import annotations

from dataclasses import dataclass

from modewatch.checking.temperature import Curve


@dataclass(frozen=True)
class Calibration:
    """One mode's behaviour in healthy windows. Variances are of its stretch."""

    curve: Curve
    mean: float
    """The stretch to expect when the temperature is not known."""
    thermal_variance: float
    """What the temperature added over the baseline."""
    slack_variance: float
    """What another load may add, where the peak is not one clean resonance."""
    usual_variance: float
    """A usual window's own variance."""
    lasting_variance: float
    """The part of the scatter whose cause may well last for many windows."""
    factor: float
    freedom: float
    loading: float
    """The standard deviation of its part in a cause that moves several modes together."""
    log_height: float
    log_ground: float
    height_scatter: float
    """Of the logarithm of its height against the other modes'."""
    absence_rate: float
    """The share of windows in which it was missing or far astray, though other modes showed."""
    shape_distance: float
    shape_freedom: float

    def variance(self, own: float) -> float:
        """The scatter of a window whose own variance is given. An excess may add or multiply."""
        return self.factor * own + max(self.factor - 1, 0.0) * max(self.usual_variance - own, 0.0)
