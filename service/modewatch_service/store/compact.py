"""Results and roll-ups as JSON lists without field names, which halves most of what is stored.

The orders below are part of the stored format. A new field goes last, and needs a default.
"""

from operator import attrgetter
from typing import Any

import orjson

from modewatch_service.monitor import Bucket, Result
from modewatch_service.monitor.history import ConditionBucket, ModeBucket
from modewatch_service.monitor.level_history import LevelBucket
from modewatch_service.monitor.windows import TEMPERATURE, Fault, ModeResult, ModeTest

ORDERS: dict[type, list[str]] = {
    kind: names.split()
    for kind, names in {
        Result: "window_id sequence time status reference_version changed statistic threshold "
        "p_value shape_changed modes evidence temperature true_sample_rate warnings faults error "
        "readings conditions late condition_faults load",
        ModeResult: "frequency_hz measured_hz band_hz changed shift shift_std sensitivity "
        "decoupling isolation score vanished shape_changed found damping shape",
        ModeTest: "shift sensitivity isolation",
        Fault: "kind channels detail",
        Bucket: "tier start reference_version windows changed statistic threshold evidence "
        "temperature temperature_windows modes levels conditions",
        LevelBucket: "windows acceleration_rms_mean acceleration_rms acceleration_peak "
        "velocity_rms_mm_s velocity_peak_mm_s limit_share windows_over_warning windows_over_alarm "
        "rise_db",
        ConditionBucket: "low mean high windows",
        ModeBucket: "frequency_hz band_hz measured_hz missed",
    }.items()
}
_VALUES = {kind: attrgetter(*names) for kind, names in ORDERS.items()}


def pack(record: Result | Bucket) -> str:
    """Every number keeps all its digits."""
    return orjson.dumps(record, _values, orjson.OPT_SERIALIZE_NUMPY).decode()


def unpack_result(text: bytes) -> Result:
    """The result that `pack` was given."""
    return Result.model_validate(result_fields(text))


def result_fields(text: bytes) -> dict[str, Any]:
    """The same as plain values, which is quicker. Fields that have defaults may be missing."""
    fields = _named(Result, orjson.loads(text))
    fields["modes"] = [_named(ModeResult, mode) for mode in fields["modes"]]
    for mode in fields["modes"]:
        mode.update((k, _named(ModeTest, mode[k])) for k in ("damping", "shape") if mode.get(k))
    fields["faults"] = [_named(Fault, fault) for fault in fields["faults"]]
    if "conditions" not in fields and fields["temperature"] is not None:
        fields["conditions"] = {TEMPERATURE: fields["temperature"]}
    return fields


def unpack_bucket(text: bytes) -> Bucket:
    """The roll-up that `pack` was given."""
    fields = _named(Bucket, orjson.loads(text))
    fields["modes"] = [_named(ModeBucket, mode) for mode in fields["modes"]]
    if fields.get("levels"):
        fields["levels"] = _named(LevelBucket, fields["levels"])
    conditions = fields.get("conditions", {})
    fields["conditions"] = {name: _named(ConditionBucket, conditions[name]) for name in conditions}
    return Bucket.model_validate(fields)


def _values(record: object) -> Any:
    if values := _VALUES.get(type(record)):
        return values(record)
    return {name: value for name, value in vars(record).items() if value is not None}


def _named(kind: type, values: list[Any]) -> dict[str, Any]:
    return dict(zip(ORDERS[kind], values, strict=False))
