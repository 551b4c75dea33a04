"""A machine's monitor as plain values that `json.dumps` accepts, and back."""

from __future__ import annotations

import base64
import copy
import json
import re
from typing import Any

import numpy as np

from modewatch.arrays import Floats
from modewatch.errors import FormatError, InputError
from modewatch.machines.duty import MAX_STATES, Duty
from modewatch.machines.monitor import MachineMonitor, Standing
from modewatch.machines.rises import Tally
from modewatch.machines.spectrum import LONGEST_SEGMENT, grid_of
from modewatch.machines.states import State

KIND = "modewatch-machine"
FORMAT = 1

_DAMAGE = (LookupError, TypeError, ValueError, ArithmeticError, InputError)


def to_dict(monitor: MachineMonitor) -> dict[str, Any]:
    states = [_packed(s) | {"tally": s.tally and _packed(s.tally)} for s in monitor.duty.states]
    return {
        "kind": KIND,
        "format": FORMAT,
        "sample_rate": monitor.sample_rate,
        "shape": monitor.shape,
        "duty": vars(monitor.duty) | {"states": states},
        "standing": monitor.standing and vars(monitor.standing),
    }


def from_dict(data: dict[str, Any]) -> MachineMonitor:
    """The monitor that `to_dict` described. It goes on exactly as that one would."""
    if data.get("format") != FORMAT:
        raise FormatError(f"A machine of format {data.get('format')} needs a newer Modewatch.")
    try:
        monitor = MachineMonitor(data["sample_rate"])
        monitor.duty = Duty(**data["duty"] | {"states": []})
        monitor.standing = data["standing"] and Standing(**data["standing"])
        if data["shape"]:
            length, channels = monitor.shape = tuple(data["shape"])
            shape = channels, len(grid_of(monitor.sample_rate, length).scatter_db)
            for state in data["duty"]["states"]:
                tally = state["tally"] and Tally(**_unpacked(state["tally"], shape))
                monitor.duty.states.append(State(**_unpacked(state | {"tally": tally}, shape)))
        if not (monitor.learning or any(state.trusted for state in monitor.duty.states)):
            raise ValueError("it has no operating state")
    except _DAMAGE as error:
        raise FormatError(f"The stored machine is damaged ({error}); learn again.") from error
    return monitor


def is_machine(text: str) -> bool:
    """Whether JSON claims to be a machine's, and not a structure's reference."""
    return bool(re.search(rf'"kind"\s*:\s*"{KIND}"', text))


def from_json(text: str) -> MachineMonitor:
    """A reference from elsewhere: only its trusted states, which are of a running machine."""
    try:
        monitor = from_dict(json.loads(text))
        monitor.extend_baseline(0)
        monitor.duty.rest_known = True
        if not (monitor.shape and 0 < len(monitor.duty.states) <= MAX_STATES):
            raise FormatError("The machine's reference holds no operating state; learn again.")
        # One window is tried, so that a damaged field is refused here and does not fail later ones.
        shape = min(monitor.shape[0], LONGEST_SEGMENT), monitor.shape[1]
        loudest = max(state.rms for state in monitor.duty.states)
        trial = copy.deepcopy(monitor)
        trial.update(loudest * np.random.default_rng(0).standard_normal(shape), load=0.0)
        json.dumps([to_dict(trial), [s.mean.sum() for s in trial.duty.states]], allow_nan=False)
    except FormatError:
        raise
    except (AttributeError, RecursionError, *_DAMAGE) as error:
        raise FormatError(f"The machine's reference is damaged ({error}); learn again.") from error
    return monitor


def _packed(record: State | Tally) -> dict[str, Any]:
    return {
        name: base64.b64encode(value.astype("<f2").tobytes()).decode()
        if isinstance(value, np.ndarray)
        else value
        for name, value in vars(record).items()
    }


def _unpacked(fields: dict[str, Any], shape: tuple[int, int]) -> dict[str, Any]:
    def array(text: str) -> Floats:
        return np.frombuffer(base64.b64decode(text), "<f2").astype(float).reshape(shape)

    return {name: array(v) if isinstance(v, str) else v for name, v in fields.items()}
