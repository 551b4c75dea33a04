"""Learn how a structure vibrates when healthy, and tell which mode has moved when it is not.

The names listed here are the public interface, together with `modewatch.instrumental`.
"""

from modewatch.arma import ArmaSpectrum, arma_spectrum
from modewatch.errors import BaselineError, FormatError, InputError, ModewatchError
from modewatch.evidence import Evidence
from modewatch.learning.baseline import MIN_BASELINE_WINDOWS
from modewatch.location.locating import locate, smallest_losses
from modewatch.location.model import StructuralModel
from modewatch.location.records import Candidate, Location, PairedMode, PartResolution
from modewatch.monitor import Monitor
from modewatch.records import (
    BaselineSpectrum,
    Mode,
    ModeVerdict,
    MovedMode,
    RejectedPeak,
    SingularValues,
    Verdict,
)
from modewatch.reference import Reference, learn
from modewatch.segmentation import Segment, Segmentation, segment
from modewatch.simulation import SimulatedStructure
from modewatch.status import Change, ChannelFault, Outlook, Status
from modewatch.tracking.conditions import MAX_CONDITIONS
from modewatch.windows import MIN_WINDOW_SAMPLES

__all__ = [
    "MAX_CONDITIONS",
    "MIN_BASELINE_WINDOWS",
    "MIN_WINDOW_SAMPLES",
    "ArmaSpectrum",
    "BaselineError",
    "BaselineSpectrum",
    "Candidate",
    "Change",
    "ChannelFault",
    "Evidence",
    "FormatError",
    "InputError",
    "Location",
    "Mode",
    "ModeVerdict",
    "ModewatchError",
    "Monitor",
    "MovedMode",
    "Outlook",
    "PairedMode",
    "PartResolution",
    "Reference",
    "RejectedPeak",
    "Segment",
    "Segmentation",
    "SimulatedStructure",
    "SingularValues",
    "Status",
    "StructuralModel",
    "Verdict",
    "arma_spectrum",
    "learn",
    "locate",
    "segment",
    "smallest_losses",
]
