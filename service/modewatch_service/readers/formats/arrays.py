"""Formats that hold bare arrays: NumPy's NPY and NPZ, MATLAB's MAT, and HDF5."""

import math
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from modewatch_service.readers import names
from modewatch_service.readers.errors import ReadError, damaged_as_error, require
from modewatch_service.readers.options import ReadOptions
from modewatch_service.readers.table import (
    MAX_COLUMNS,
    Column,
    Remarks,
    Table,
    blocks_of,
    choose_table,
    rate_of,
)


def _signals(array: NDArray[Any], label: str, remarks: Remarks) -> list[NDArray[Any]]:
    """An array's signals. Samples run along its longer side."""
    if array.dtype.kind not in "iuf":
        raise ReadError(f"{label} holds {array.dtype.name} values. Save real numbers.")
    if array.size == 0:
        raise ReadError(f"{label} holds no samples.")
    shape, array = array.shape, np.atleast_1d(array.squeeze())
    if array.ndim > 2 or (array.ndim == 2 and min(array.shape) > MAX_COLUMNS):
        raise ReadError(f"{label} has the shape {shape}. Save it as (samples, channels).")
    if array.ndim == 1:
        return [array]
    if array.shape[0] >= array.shape[1]:
        return list(array.T)
    (remarks.notes if len(array) < 10 else remarks.doubts).append(
        f"The shape {shape} of {label} is transposed: its {len(array)} rows were read as channels."
    )
    return list(array)


def _table_of_variables(
    format_name: str, variables: Mapping[str, NDArray[Any]], options: ReadOptions
) -> Table:
    """The longest arrays side by side, with a rate from a scalar such as `fs` or `dt`."""
    remarks, rate = Remarks(), None
    numeric = {name: array for name, array in variables.items() if array.dtype.kind in "iufc"}
    for name, array in numeric.items():
        if array.size == 1 and array.dtype.kind != "c" and array.item() > 0:
            if names.is_rate(name.rsplit(".")[-1]):
                rate = float(array.item())
            elif names.is_step(name.rsplit(".")[-1]):
                rate = rate or rate_of(array.item())
    lengths = {name: max(array.shape) for name, array in numeric.items() if array.size > 1}
    longest = max(lengths, key=lengths.__getitem__, default=None)
    wanted = choose_table(list(lengths), options.table or longest, "variable")
    columns, signals = [], []
    for name, length in lengths.items():
        short_name = name.rsplit(".")[-1]
        is_companion = names.role_of(short_name, "") in ("time", "temperature")
        is_companion |= names.is_frequency(short_name, "")
        if length != lengths[wanted]:
            remarks.notes.append(f"Left out {name!r}, of another length. --table can choose it.")
        elif options.table in (None, name) or is_companion:
            found = _signals(numeric[name], repr(name), remarks)
            label = short_name if is_companion else name
            signals += found
            columns += [
                Column(label if len(found) == 1 else f"{label} {number + 1}")
                for number in range(len(found))
            ]
    matrices = [name for name in lengths if numeric[name].size > lengths[name] == lengths[wanted]]
    if len(matrices) > 1 and options.table is None:
        choose_table(matrices, None, "variable")
    return Table(format_name, columns, blocks_of(signals), rate, remarks=remarks)


def _mapped(path: Path, remarks: Remarks) -> NDArray[Any]:
    """A logger that appends rows states their number only when it closes the file."""
    with path.open("rb") as stream:
        is_old = npy.read_magic(stream) == (1, 0)
        read_header = npy.read_array_header_1_0 if is_old else npy.read_array_header_2_0
        shape, by_column, dtype = read_header(stream)
        offset = stream.tell()
    rows = (path.stat().st_size - offset) // max(math.prod(shape[1:]) * dtype.itemsize, 1)
    if by_column or dtype.hasobject or not shape or rows == shape[0] or rows <= MAX_COLUMNS:
        return np.load(path, mmap_mode="r", allow_pickle=False)
    remarks.doubts.append(
        f"The header states {shape[0]:,} rows, but {rows:,} are there, so the file was left "
        "unclosed or cut short. All of them were read."
    )
    return np.memmap(path, dtype, "r", offset, (rows, *shape[1:]))


def read_npy(path: Path, options: ReadOptions) -> Table:
    remarks = Remarks()
    with damaged_as_error("NPY"):
        array = _mapped(path, remarks)
    if array.dtype.names:
        fields = {name: array[name] for name in array.dtype.names}
        table = _table_of_variables("NPY", fields, options)
        table.remarks.doubts += remarks.doubts
        return table
    signals = _signals(array, "the array", remarks)
    columns = [Column(f"column {number + 1}", named=False) for number in range(len(signals))]
    return Table("NPY", columns, blocks_of(signals), remarks=remarks)


def read_npz(path: Path, options: ReadOptions) -> Table:
    with damaged_as_error("NPZ"), np.load(path, allow_pickle=False) as archive:
        variables = {name: np.asarray(archive[name]) for name in archive.files}
    return _table_of_variables("NPZ", variables, options)


def _flatten(group: Any, prefix: str = "", depth: int = 0) -> Iterator[tuple[str, NDArray[Any]]]:
    """The arrays in nested structs, and HDF5's attributes, under names such as `run.acc`."""
    for name, value in getattr(group, "attrs", {}).items():
        if np.size(value) == 1:
            yield prefix + name, np.asarray(value)
    for name, value in getattr(group, "items", tuple)():
        if name.startswith(("__", "#")):
            continue
        if hasattr(value, "items"):
            yield from _flatten(value, f"{prefix}{name}.", depth + 1) if depth < 4 else ()
        elif getattr(value, "attrs", {}).get("MATLAB_class") != b"char" and not isinstance(
            value, list
        ):
            yield prefix + name, np.asarray(value)
            yield from _flatten(value, f"{prefix}{name}.")


def read_mat(path: Path, options: ReadOptions) -> Table:
    from scipy.io import loadmat

    with damaged_as_error("MAT"):
        variables = dict(_flatten(loadmat(path, simplify_cells=True, appendmat=False)))
    return _table_of_variables("MAT", variables, options)


def read_hdf5(path: Path, options: ReadOptions) -> Table:
    h5py = require("h5py", "hdf5", "HDF5, and MAT files of version 7.3,")
    with path.open("rb") as stream:
        name = "MAT" if stream.read(6) == b"MATLAB" else "HDF5"
    with damaged_as_error(name), h5py.File(path, "r") as file:
        # MATLAB stores its arrays column by column.
        variables = {key: array.T if name == "MAT" else array for key, array in _flatten(file)}
    return _table_of_variables(name, variables, options)
