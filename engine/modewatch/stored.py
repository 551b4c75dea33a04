"""All that a reference holds, and its form as versioned JSON.

Numbers are rounded when they are learnt, not when they are saved, so a reference that was loaded
gives exactly the verdicts of the one that was saved.
"""

from __future__ import annotations

import base64
import math
from dataclasses import asdict, dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from modewatch.arrays import Floats
from modewatch.checking.calibration import Calibration
from modewatch.checking.measure import Reading
from modewatch.checking.model import Model
from modewatch.checking.temperature import Curve
from modewatch.errors import FormatError
from modewatch.records import RejectedPeak
from modewatch.windows import MIN_WINDOW_SAMPLES

KIND = "modewatch-reference"
FORMAT = 2
PER_MODE = ("reaches", "clutter", "presences", "slacks")

_MODEL_ARRAYS = ("reaches", "limits", "tones", "gains", "shapes", "clutter", "presences", "slacks")
_STEPS_A_DECADE = 200
_STORED_AS = {"absence_rate": "fitfulness"}


@dataclass(frozen=True)
class PackedSpectrum:
    """A density for display: little-endian int16 steps of 0.05 dB below each channel's peak."""

    segment: int
    peaks: tuple[float, ...]
    steps: bytes

    @classmethod
    def of(cls, density: Floats, segment: int) -> PackedSpectrum:
        peaks = density.max(axis=0)
        shares = np.maximum(density / np.where(peaks > 0, peaks, 1.0), 1e-100)
        steps = np.rint(-_STEPS_A_DECADE * np.log10(shares)).astype("<i2")
        return cls(segment, tuple(peaks.tolist()), steps.tobytes())

    def density(self) -> Floats:
        """Shaped (frequencies, channels)."""
        steps = np.frombuffer(self.steps, "<i2").reshape(-1, len(self.peaks))
        return 10.0 ** (steps / -_STEPS_A_DECADE) * self.peaks


@dataclass(frozen=True)
class PackedValues:
    """Singular values for display, packed as if each were a channel."""

    widths: tuple[int, ...]
    """How many of a window's bins each point averages, from `LOWEST_BIN` on."""
    packed: PackedSpectrum


@dataclass(frozen=True, eq=False)
class Spares:
    """What a model holds for a watched mode, for the poles that follow its watched ones."""

    reaches: Floats
    clutter: Floats
    presences: Floats
    slacks: Floats
    history: Reading


@dataclass(frozen=True, eq=False)
class Contents:
    sample_rate: float
    window_length: int
    false_alarm_rate: float
    baseline_windows: int
    model: Model
    calibrations: tuple[Calibration, ...]
    history: Reading
    """The baseline's windows as they were read, so that it can be extended without its samples."""
    temperatures: Floats | None
    rejected: tuple[RejectedPeak, ...]
    """The watchable ones stand in the order of the spares."""
    warnings: tuple[str, ...]
    spectrum: PackedSpectrum
    # Format 1 has none of these.
    spares: Spares | None = None
    power_shares: tuple[float, ...] = ()
    singular_values: PackedValues | None = None

    @cached_property
    def temperature_range(self) -> tuple[float, float] | None:
        seen = self.temperatures
        return None if seen is None else (float(seen.min()), float(seen.max()))


def rounded_model(model: Model) -> Model:
    arrays: dict[str, Any] = {name: _rounded(getattr(model, name), 7) for name in _MODEL_ARRAYS}
    return replace(model, **arrays)


def rounded_history(history: Reading) -> Reading:
    return Reading(
        **{k: _rounded(v, 8 if k == "stretches" else 4) for k, v in vars(history).items()}
    )


def to_dict(contents: Contents) -> dict[str, Any]:
    model, temperatures = contents.model, contents.temperatures
    spares, values = contents.spares, contents.singular_values
    return {
        "kind": KIND,
        "format": FORMAT,
        "sample_rate": contents.sample_rate,
        "window_length": contents.window_length,
        "false_alarm_rate": contents.false_alarm_rate,
        "baseline_windows": contents.baseline_windows,
        "rejected": [asdict(peak) for peak in contents.rejected],
        "warnings": list(contents.warnings),
        "model": {
            "frequencies_hz": model.poles.imag.tolist(),
            "half_widths_hz": model.poles.real.tolist(),
            **{name: getattr(model, name).tolist() for name in _MODEL_ARRAYS},
        },
        "habits": [_plain(calibration) for calibration in contents.calibrations],
        "history": _plain_history(contents.history),
        "temperatures": None if temperatures is None else temperatures.tolist(),
        "spectrum": {"segment": contents.spectrum.segment, **_plain_density(contents.spectrum)},
        "spares": spares
        and {name: getattr(spares, name).tolist() for name in PER_MODE}
        | {"history": _plain_history(spares.history)},
        "power_shares": list(contents.power_shares),
        "singular_values": values
        and {"widths": list(values.widths), **_plain_density(values.packed)},
    }


def from_dict(data: Any) -> Contents:
    if not isinstance(data, dict) or data.get("kind") != KIND:
        raise FormatError("This is not a Modewatch reference. Give one that was saved or exported.")
    if data.get("format") not in (1, FORMAT):
        raise FormatError(
            f"The reference has format {data.get('format')!r}, and this release reads up to "
            f"format {FORMAT}. Upgrade Modewatch to open it."
        )
    try:
        return _read(data)
    except (KeyError, TypeError, ValueError, OverflowError) as error:
        what = f"{error} is missing" if isinstance(error, KeyError) else error
        raise FormatError(
            f"The reference is damaged ({what}). Export or learn it again."
        ) from error


def _read(data: dict[str, Any]) -> Contents:
    rate = _number(data, "sample_rate", 1e-9, 1e12)
    length = int(_number(data, "window_length", MIN_WINDOW_SAMPLES, 2**40))
    model = _model(data["model"], rate, length)
    calibrations = tuple(_calibration(entry) for entry in data["habits"])
    count = len(data["history"]["stretches"])
    segment = int(_number(data["spectrum"], "segment", 16, length))
    spectrum = _density(data["spectrum"], segment, (segment // 2 + 1, len(model.gains)))
    spares = _spares(data["spares"], model, count, rate) if data.get("spares") else None
    rejected = tuple(_rejected(peak, rate) for peak in data["rejected"])
    _require(sum(p.watchable for p in rejected) == (len(spares.reaches) if spares else 0), "spares")
    shares = _array(data, "power_shares", (model.modes,), 0) if data.get("power_shares") else ()
    values = data.get("singular_values")
    _require(len(calibrations) == model.modes, "habits")
    return Contents(
        sample_rate=rate,
        window_length=length,
        false_alarm_rate=_number(data, "false_alarm_rate", 1e-300, 1 - 1e-16),
        baseline_windows=int(_number(data, "baseline_windows", max(count, 1), 2**40)),
        model=model,
        calibrations=calibrations,
        history=_history(data["history"], (count, model.modes)),
        temperatures=None
        if data["temperatures"] is None
        else _array(data, "temperatures", (count,)),
        rejected=rejected,
        warnings=tuple(str(warning) for warning in data["warnings"]),
        spectrum=spectrum,
        spares=spares,
        power_shares=tuple(map(float, shares)),
        singular_values=_values(values, length) if values else None,
    )


def _history(data: dict[str, Any], shape: tuple[int, int]) -> Reading:
    return Reading(*(_array(data, field.name, shape, 0) for field in fields(Reading)))


def _density(data: dict[str, Any], segment: int, shape: tuple[int, int]) -> PackedSpectrum:
    steps = base64.b64decode(data["steps"], validate=True)
    _require(len(steps) == 2 * shape[0] * shape[1] and max(steps[1::2]) < 128, "steps")
    return PackedSpectrum(segment, tuple(_array(data, "peaks", shape[1:], 0).tolist()), steps)


def _values(data: dict[str, Any], length: int) -> PackedValues:
    widths = _array(data, "widths", (len(data["widths"]),), 1)
    _require(widths.sum() < length, "widths")
    packed = _density(data, 0, (len(widths), len(data["peaks"])))
    return PackedValues(tuple(map(int, widths)), packed)


def _spares(data: dict[str, Any], model: Model, windows: int, rate: float) -> Spares | None:
    if not (count := len(data["reaches"])):
        return None
    arrays: dict[str, Any] = {
        name: _array(data, name, (count, *getattr(model, name).shape[1:])) for name in PER_MODE
    }
    _require(model.modes + count <= len(model.poles), "spares")
    _require(0 < arrays["reaches"].min() <= arrays["reaches"].max() < rate, "reaches")
    alone = replace(model, shapes=model.shapes[model.modes :], **arrays)
    _require(bool((alone.clarity > 1e-20).all()), "shapes")
    return Spares(**arrays, history=_history(data["history"], (windows, count)))


def _rejected(data: dict[str, Any], rate: float) -> RejectedPeak:
    hertz = _number(data, "frequency_hz", 0, rate)
    share = None if data.get("power_share") is None else _number(data, "power_share", 0, 1)
    return RejectedPeak(hertz, str(data["reason"]), share, data.get("watchable") is True)


def _model(data: dict[str, Any], rate: float, length: int) -> Model:
    poles, modes, channels = (len(data[name]) for name in ("frequencies_hz", "reaches", "gains"))
    shapes = {
        "reaches": (modes,),
        "limits": (2,),
        "gains": (channels,),
        "shapes": (poles, channels),
        "clutter": (modes, channels, channels),
        "presences": (modes,),
        "slacks": (modes,),
    }
    arrays = {name: _array(data, name, shape) for name, shape in shapes.items()}
    tones = _array(data, "tones", (len(data["tones"]), 2)) if data["tones"] else np.empty((0, 2))
    hertz, widths = (
        _array(data, name, (poles,), 0) for name in ("frequencies_hz", "half_widths_hz")
    )
    _require(0 < modes <= poles and 0 < hertz.min() <= hertz.max() < rate, "frequencies_hz")
    _require(0 <= arrays["gains"].min() <= arrays["gains"].max() < 1e150, "gains")
    _require(arrays["presences"].min() >= 0, "presences")
    _require(0 < widths.min() <= widths.max() < rate, "half_widths_hz")
    _require(0 < arrays["reaches"].min() <= arrays["reaches"].max() < rate, "reaches")
    model = Model(widths + 1j * hertz, tones=tones, seconds=length / rate, **arrays)
    _require(bool(model.gains.any() and (model.clarity > 1e-20).all()), "shapes")
    return model


def _calibration(data: dict[str, Any]) -> Calibration:
    curve = Curve(
        _number(data["curve"], "centre"),
        _number(data["curve"], "knee"),
        tuple(_array(data["curve"], "coefficients", (3,)).tolist()),
        tuple(_array(data["curve"], "covariance", (9,)).tolist()),
    )
    least = {"mean": 0.1, "freedom": 1, "shape_freedom": 1, "factor": 1e-3, "usual_variance": 1e-30}
    least |= {
        "thermal_variance": 0,
        "slack_variance": 0,
        "fitfulness": 0,
        "lasting_variance": 0,
        "height_scatter": 0,
        "shape_distance": 0,
    }
    names = [_STORED_AS.get(f.name, f.name) for f in fields(Calibration) if f.name != "curve"]
    _require(curve.doubt > 0 and _number(data, "mean") < 10, "habits")
    return Calibration(curve, *(_number(data, name, least.get(name, -1e9)) for name in names))


def _plain(calibration: Calibration) -> dict[str, Any]:
    curve = {
        k: list(v) if isinstance(v, tuple) else v for k, v in asdict(calibration.curve).items()
    }
    plain = {_STORED_AS.get(name, name): value for name, value in vars(calibration).items()}
    return plain | {"curve": curve}


def _plain_history(history: Reading) -> dict[str, Any]:
    return {name: values.tolist() for name, values in vars(history).items()}


def _plain_density(packed: PackedSpectrum) -> dict[str, Any]:
    return {"peaks": list(packed.peaks), "steps": base64.b64encode(packed.steps).decode()}


def _number(data: dict[str, Any], name: str, low: float = -1e9, high: float = 1e9) -> float:
    value = data[name]
    _require(isinstance(value, int | float) and low <= value <= high, name)
    return float(value)


def _array(
    data: dict[str, Any], name: str, shape: tuple[int, ...], low: float = -math.inf
) -> Floats:
    values = np.array(data[name], dtype=np.float64)
    _require(values.shape == shape and bool((np.isfinite(values) & (values >= low)).all()), name)
    return values


def _require(holds: bool, name: str) -> None:
    if not holds:
        raise ValueError(f"{name!r} has the wrong size or value")


def _rounded(values: Floats, digits: int) -> Floats:
    return np.array([float(f"{x:.{digits}g}") for x in values.ravel()]).reshape(values.shape)
