"""From a table in any format to a recording, with a word on everything that was done to it."""

from contextlib import ExitStack
from datetime import UTC

import numpy as np

from modewatch_service.readers import names
from modewatch_service.readers.columns import Roles, assign_roles
from modewatch_service.readers.dates import later
from modewatch_service.readers.errors import ReadError
from modewatch_service.readers.options import RATE_LIMITS_HZ, ReadOptions
from modewatch_service.readers.plausibility import ROWS_TO_JUDGE, doubt_samples
from modewatch_service.readers.recording import Recording
from modewatch_service.readers.spool import Spool
from modewatch_service.readers.table import Floats, Remarks, Table, counted
from modewatch_service.readers.timing.axis import RowAxis, TimeAxis
from modewatch_service.readers.timing.clock import MAX_BRIDGED, even_clock
from modewatch_service.readers.timing.order import Direction, put_in_order
from modewatch_service.readers.timing.split import join_time_columns
from modewatch_service.readers.timing.stretches import Timing, judge_clock, time_rows
from modewatch_service.readers.traits import without_repeats
from modewatch_service.readers.values import ColumnRepair
from modewatch_service.readers.wrapping import unwrap

_RATE_DISAGREEMENT = 0.05
_PLAUSIBLE_CELSIUS = (-90.0, 600.0)


def _stated_rate(table: Table, probe: Floats, options: ReadOptions) -> float:
    for column, values in zip(table.columns, probe.T, strict=True):
        if names.is_rate(column.name) and values.min() == values.max() >= RATE_LIMITS_HZ[0]:
            table.sample_rate = table.sample_rate or float(values[0])
    rate = options.sample_rate or table.sample_rate
    if rate is None and table.lone_frequency:
        rate = table.lone_frequency
        table.remarks.doubts.append(
            f"The header's only frequency, {rate:.9g} Hz, was taken for the sample rate. If it is "
            "not, give --sample-rate."
        )
    if rate is None:
        raise ReadError(
            "there is neither a time column nor a stated rate. Give the rate in Hz with "
            "--sample-rate, or name the time column with --time-column."
        )
    if table.sample_rate and abs(rate / table.sample_rate - 1) > 1e-9:
        table.remarks.doubts.append(
            f"The file states {table.sample_rate:.9g} Hz, but the given {rate:.9g} Hz was used."
        )
    return rate


def _fill(spool: Spool, table: Table, roles: Roles, axis: TimeAxis | RowAxis) -> Direction:
    """Spool the times, channels and conditions. Returns which way the times run."""
    positions = [*roles.channels, *roles.conditions.values()]
    columns = [table.columns[position] for position in positions]
    repairs = [ColumnRepair(column.name) for column in columns]
    direction, untimed = Direction(), 0
    for block in filter(len, table.blocks):
        times, values = axis.seconds(block), block.T[positions]
        untimed += int(np.sum(~np.isfinite(times)))
        for place, (column, signal) in enumerate(zip(columns, values, strict=True)):
            if repairs[place].mend(signal) and place < spool.channels:
                times[np.isnan(signal)] = np.nan
            if place >= spool.channels and (
                positions[place] == roles.conditions.get("temperature")
                or names.role_of(column.name, column.unit) == "temperature"
            ):
                gain, offset = names.temperature_scale(column.name, column.unit)
                celsius = signal * gain + offset
                low, high = _PLAUSIBLE_CELSIUS
                signal[:] = np.where((celsius > low) & (celsius < high), celsius, np.nan)
        direction.count(times)
        spool.append(times, values.T)
    if untimed:
        table.remarks.notes.append(f"Left out {counted(untimed, 'row')} without a time.")
    for repair in repairs[: spool.channels]:
        repair.report(spool.rows, table.remarks)
    return direction


def _compare_rates(timing: Timing, table: Table, options: ReadOptions) -> None:
    rate, stated = timing.sample_rate, options.sample_rate or table.sample_rate
    difference = abs(stated / rate - 1) if stated else 0.0
    if difference > _RATE_DISAGREEMENT and options.sample_rate:
        raise ReadError(
            f"the timestamps give {rate:.7g} Hz, but --sample-rate says {stated:.7g} Hz. Leave the "
            "rate out, or give --time-column none to ignore the timestamps."
        )
    if difference > 1e-6:
        remarks = table.remarks.doubts if difference > _RATE_DISAGREEMENT else table.remarks.notes
        remarks.append(
            f"The timestamps give {rate:.7g} Hz, which was used. The stated {stated:.7g} Hz is "
            f"{difference:.2%} off."
        )
    if timing.uncertainty > 3e-4 and rate != stated:
        table.remarks.doubts.append(
            f"These timestamps give the rate only to about {timing.uncertainty:.2%}, and its error "
            "reads as a shift. If you know the rate, give --sample-rate and --time-column none."
        )


def _report_timing(timing: Timing, remarks: Remarks) -> None:
    clock, stretches = timing.clock, timing.stretches
    deviation_ms = timing.deviation * 1e3
    if any(stretch.resampled for stretch in stretches):
        (remarks.doubts if clock.packet else remarks.notes).append(
            f"The timestamps stray up to {deviation_ms:.3g} ms from an even clock, so the samples "
            "were resampled."
            + (" They are too coarse to show which samples were missed." if clock.packet else "")
        )
    elif clock.packet:
        remarks.notes.append(
            f"The timestamps advance in steps of about {clock.packet * 1e3:.4g} ms, too coarse to "
            "time each sample. The rows were taken as evenly spaced."
        )
    if clock.packet and 15 / 16 < timing.sample_rate * clock.tick < 1 - 1e-4:
        remarks.doubts.append(
            f"The stamps fit {timing.sample_rate:.6g} Hz, which was used, but also "
            f"{1 / clock.tick:.6g} Hz with samples missed at regular intervals. Finer stamps would "
            "tell."
        )
    if timing.repeats:
        remarks.notes.append(f"Dropped {counted(timing.repeats, 'repeated row')}.")
    slots = sum(stretch.slots for stretch in stretches)
    if bridged := slots - sum(stretch.rows for stretch in stretches):
        share = bridged / slots
        (remarks.doubts if share > 0.02 else remarks.notes).append(
            f"Bridged {counted(bridged, 'missed sample')} ({share:.2%})."
        )
    if clock.max_bridged > MAX_BRIDGED:
        remarks.doubts.append(
            f"The logger pauses often, for up to {clock.max_bridged} samples. The pauses were "
            "bridged, which blurs the peaks and raises the damping."
        )
    if len(stretches) > 1:
        remarks.notes.append(
            f"Split at {counted(len(stretches) - 1, 'gap')}. No window reaches across one."
        )
    if len(stretches) > 10 and slots / len(stretches) < 256:
        remarks.doubts.append(
            "The gaps leave only short stretches. If the stamps show when rows arrived, not when "
            "they were sampled, give --time-column none and --sample-rate."
        )
    ends = [stretch.start + (stretch.length - 1) / timing.sample_rate for stretch in stretches]
    if any(after.start < end for end, after in zip(ends, stretches[1:], strict=False)):
        remarks.doubts.append("The clock goes back. Rows were kept in the order of the file.")


def assemble(table: Table, options: ReadOptions) -> Recording:
    """Read all of the table's rows."""
    if table.sample_rate is not None and not (
        RATE_LIMITS_HZ[0] <= table.sample_rate <= RATE_LIMITS_HZ[1]
    ):
        table.sample_rate = None
    join_time_columns(table, options)
    unwrap(table, options)
    probe = table.probe()
    columns, remarks = table.columns, table.remarks
    roles = assign_roles(columns, probe, options, remarks)
    with ExitStack() as on_error:
        spool = Spool(len(roles.channels), len(roles.conditions))
        on_error.callback(spool.close)
        first_stamp = str(options.start or table.start)
        if roles.time is None:
            rate = _stated_rate(table, probe, options)
            _fill(spool, table, roles, RowAxis(rate, roles.counter))
            timing = time_rows(spool, even_clock(1 / rate), rate)
            start = later(table.start, timing.stretches[0].start)
        else:
            axis = TimeAxis(table, roles, probe, options)
            direction = _fill(spool, table, roles, axis)
            spool = put_in_order(spool, direction, remarks)
            on_error.callback(spool.close)
            clock = judge_clock(spool, axis.resolution_s)
            timing = time_rows(spool, clock, options.sample_rate or table.sample_rate)
            _compare_rates(timing, table, options)
            start = None if options.start else later(axis.start(), timing.stretches[0].start)
            first_stamp += axis.first_stamp
        if not RATE_LIMITS_HZ[0] <= timing.sample_rate <= RATE_LIMITS_HZ[1]:
            raise ReadError(
                f"the timestamps give {timing.sample_rate:.3g} Hz, which no sensor has. "
                "Give their unit with --time-unit."
            )
        on_error.pop_all()
    _report_timing(timing, remarks)
    channels = [columns[position].name for position in roles.channels]
    first = (without_repeats(probe) if timing.repeats else probe)[:, roles.channels]
    last = spool.values(spool.rows - ROWS_TO_JUDGE, spool.rows)[:, : spool.channels]
    doubt_samples(channels, first, last, remarks)
    if options.start:
        start = options.start if options.start.tzinfo else options.start.replace(tzinfo=UTC)
    return Recording(
        format=table.format,
        channels=tuple(channels),
        units=tuple(columns[position].unit for position in roles.channels),
        start=start,
        time_column=None if roles.time is None else columns[roles.time].name,
        conditions={name: columns[position].name for name, position in roles.conditions.items()},
        ignored=tuple((columns[p].name, reason) for p, reason in roles.ignored.items()),
        notes=tuple(remarks.notes),
        doubts=tuple(remarks.doubts),
        _first_stamp=first_stamp,
        _spool=spool,
        _timing=timing,
    )
