"""Binary and fixed layouts from the field. The oracle is the signal that each was made from."""

import pickle
import re
import sys
import tracemalloc
import warnings
import zipfile
from datetime import timedelta

import h5py
import nptdms
import numpy as np
import openpyxl
import pyarrow as pa
import pymseed
import pytest
import pyuff
from pyarrow import parquet
from scipy.io import wavfile

from modewatch_service.readers import ReadError
from modewatch_service.readers.formats import archives
from tests.readers.samples import (
    MOMENTS,
    RATE,
    ROWS,
    SECONDS,
    SIGNAL,
    START,
    assert_is_the_signal,
    assert_reads_as,
    read,
    rows,
    table,
    wrapped,
)

X, Y = SIGNAL[:, 0].copy(), SIGNAL[:, 1].copy()


@pytest.fixture
def path(tmp_path):
    return tmp_path / "recording [1].dat"


def tdms(path, *segments):
    """Each segment maps a channel's name to its samples, its delay and more properties."""
    with nptdms.TdmsWriter(str(path)) as writer:
        for segment in segments:
            objects = []
            for name, (samples, delay_s, more) in segment.items():
                start = np.datetime64(START.replace(tzinfo=None) + timedelta(seconds=delay_s))
                properties = {"wf_increment": 1 / RATE, "wf_start_time": start, **more}
                objects.append(nptdms.ChannelObject("run", name, samples, properties))
            writer.write_segment(objects)
    return path


def test_bursts_in_a_tdms_file_keep_their_own_times(path):
    _, parts = read(tdms(path, {"x": (X, 0, {})}, {"x": (Y, 3600, {})}, {"x": (X, 3603, {})}))
    assert [part.timestamp for part in parts] == [START, START + timedelta(hours=1)]
    np.testing.assert_array_equal(parts[1].samples[:, 0], np.r_[Y, X])


def test_channels_that_start_apart_are_aligned(path):
    tdms(path, {"x": (X, 0, {}), "y": (Y[50:], 0.5, {})})
    assert assert_reads_as(path, SIGNAL[50:, :2], "0.5 s apart").start == MOMENTS[50]


def test_the_axis_of_a_tdms_file_may_be_in_ms_and_must_be_time(path):
    assert_reads_as(tdms(path, {"x": (X, 0, {"wf_increment": 10.0, "wf_xunit_string": "ms"})}), X)
    with pytest.raises(ReadError, match="spectra"):
        read(tdms(path, {"x": (X, 0, {"wf_xname": "Frequency", "wf_xunit_string": "Hz"})}))


def uff(path, *sets):
    place = {"rsp_node": 7, "rsp_dir": 3, "ref_node": 0, "ref_dir": 0, "abscissa_spacing": 1}
    kinds = {"ordinate_spec_data_type": 12, "orddenom_spec_data_type": 0}
    common = {"type": 58, "func_type": 1, "abscissa_spec_data_type": 17, **place, **kinds}
    pyuff.UFF(str(path)).write_sets([{**common, **each} for each in sets], mode="add")
    return path


def test_the_axis_of_a_uff_file_may_be_in_ms(path):
    assert_reads_as(uff(path, {"x": 1e3 * SECONDS, "data": X, "abscissa_axis_units_lab": "ms"}), X)


def test_consecutive_uff_blocks_are_one_channel(path):
    uff(path, {"x": SECONDS, "data": X}, {"x": SECONDS + ROWS / RATE, "data": Y})
    assert_reads_as(path, np.r_[X, Y])


@pytest.mark.parametrize("mark", ".,")
def test_an_empty_lvm_channel_has_no_rate_of_its_own(mark):
    """LabVIEW writes a step of 1 for it."""
    header = "LabVIEW Measurement\t\nDecimal_Separator\t.\nDelta_X\t0.01\t1.0\t0.01\n"
    header += "X_Value\tx\tspare\ty"
    body = [["", x, "", y] for _, x, y, _ in rows()]
    assert_reads_as(table(header, body, "\t").replace(".", mark), SIGNAL[:, :2])


def test_a_clock_that_drifts_is_measured_by_the_stamps_of_its_records(path):
    samples = np.tile(X, 10)
    with path.open("wb") as stream:
        for first in range(0, len(samples), 50):
            traces, start = pymseed.MS3TraceList(), round((START.timestamp() + first / 99.7) * 1e9)
            part = samples[first : first + 50].copy()
            traces.add_data("FDSN:XX_PIER__H_N_Z", part, "d", RATE, starttime=start)
            stream.writelines(traces.generate(encoding=pymseed.DataEncoding.FLOAT64))
    assert_reads_as(path, samples, "The stated 100 Hz", rate=99.7)


@pytest.mark.parametrize("damage", ["cut within a frame", "sizes never written"])
def test_an_unclosed_wav_file_gives_its_whole_frames(path, damage):
    wavfile.write(path, int(RATE), SIGNAL[:, :2])
    content = path.read_bytes()
    if damage == "sizes never written":
        content = re.sub(rb"(RIFF|data)....", rb"\1\0\0\0\0", content, count=2, flags=re.DOTALL)
    path.write_bytes(content[:-5])
    assert_reads_as(path, SIGNAL[:-1, :2], "unclosed")


def test_an_unclosed_npy_file_gives_its_whole_rows(path):
    with path.open("wb") as stream:
        np.save(stream, np.empty((0, 3)))
        stream.write(np.tile(SIGNAL, (3, 1)).tobytes() + b"abc")
    assert_reads_as(path, np.tile(SIGNAL, (3, 1)), "unclosed", sample_rate=RATE)


def test_an_hdf5_array_of_many_channels_is_not_doubted(path):
    with h5py.File(path, "w") as file:
        file["acc"], file.attrs["fs"] = np.tile(SIGNAL, 4), RATE
    assert assert_reads_as(path, np.tile(SIGNAL, 4)).notes == ()


def test_a_file_too_large_for_memory_is_not_called_damaged(path):
    with zipfile.ZipFile(path, "w") as archive, archive.open("acc.npy", "w") as member:
        header = {"descr": "<f8", "fortran_order": False, "shape": (2**55,)}
        np.lib.format.write_array_header_1_0(member, header)
    with pytest.raises(ReadError, match="too large for the memory"):
        read(path)


def test_a_far_off_cell_does_not_blow_a_sheet_up(path):
    book = openpyxl.Workbook()
    for row in [["t", "x", "y", "z"], *np.c_[SECONDS, SIGNAL].tolist()]:
        book.active.append(row)
    book.active["XFD20"], book.active["B9000"] = "checked", "checked"
    book.save(path)
    tracemalloc.start()
    assert_is_the_signal(path)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 20e6


@pytest.mark.parametrize(
    "times",
    [
        pa.array(MOMENTS, pa.timestamp("ms", "Europe/Oslo")),
        pa.array(MOMENTS, pa.timestamp("ns")),
        pa.array([moment.isoformat() for moment in MOMENTS]),
    ],
    ids=["zoned", "ns", "text"],
)
def test_parquet_is_read_with_its_times(path, times):
    columns = {"site": ["pier"] * ROWS, "when": times, **dict(zip("xyz", SIGNAL.T, strict=True))}
    parquet.write_table(pa.table(columns), path, row_group_size=70)
    assert assert_is_the_signal(path).start == START


def zipped(path, members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return path


def test_a_phones_archive_gives_its_accelerometer(path):
    others = {"Gyroscope.csv": table(body=rows()[:99]), "Metadata.csv": "version\n2\n"}
    zipped(path, {"AccelerometerUncalibrated.csv": "", "Accelerometer.csv": table(), **others})
    assert_is_the_signal(path)
    assert read(path, table="Gyroscope")[0].rows == 99
    with pytest.raises(ReadError, match=r"\(a.csv, b.csv\). Choose with --table"):
        read(zipped(path, {"a.csv": table(), "b.csv": table()}))


def test_a_pause_in_phyphox_is_a_gap(path):
    """Its own clock stops during a pause."""
    unix = START.timestamp()
    events = f'"event","experiment time","system time"\n"START",0,{unix}\n"PAUSE",2,{unix + 2}\n'
    events += f'"START",2,{unix + 60}\n'
    _, parts = read(
        zipped(path, {"Raw Data.csv": table("Time (s),x,y,z"), "meta/time.csv": events})
    )
    assert [(part.timestamp - START).total_seconds() for part in parts] == [0, 60]


def test_an_archive_may_not_fill_the_disk(path, monkeypatch):
    monkeypatch.setattr(archives, "FREE_BYTES", 1000)
    with pytest.raises(ReadError, match="times its size"):
        read(zipped(path, {"a.csv": "0\n" * 10**6}))


def csmip(number, values):
    return (
        f"Corrected accelerogram   Chan  {number}:  90 Deg\n"
        "Start time:  3/14/25, 23:59:58.0 UTC (GPS)\n"
        f"  {ROWS} points of accel data equally spaced at  .010 sec, in cm/sec2. (8f10.5)\n"
        f"{wrapped(values, 8, '%10.5f')}"
        f"  {ROWS} points of veloc data equally spaced at  .010 sec, in cm/sec.  (8f10.5)\n"
        f"{wrapped(0 * values, 8, '%10.5f')}/&  End of data for channel  {number}\n"
    )


def cosmos():
    reals = np.full(100, -999.0)
    reals[[33, 61]] = 0.005, 10.0
    return (
        " 100 Real-header values follow on 17 lines, Format= (6F13.6)\n"
        f"{wrapped(reals, 6, '%13.6f')}"
        f"  {ROWS} uncor. accel. pts, approx 3 secs, units=cm/sec2(04), Format=(8F10.5)\n"
        f"{wrapped(X, 8, '%10.5f')}End-of-data for channel 1\n"
    )


def bhrc(name, values):
    header = f"COMP {name}\nNO. OF POINTS = {ROWS}  DURATION = 3.000\nUNITS ARE G/10\n\n"
    return header + "    0    0\n" * 14 + wrapped(values, 10, "%13.5E") + "/&\n"


def geonet():
    header = "Corrected accelerogram 1 GNS Science\n" + "text\n" * 13
    header += f"Number of points {ROWS}\nData at 0.010 s intervals\n" + "       0\n" * 10
    return header + wrapped(X, 10, "%8.5f") + wrapped(Y, 10, "%8.5f")


def smc():
    whole, reals = np.full(48, -32768), np.full(50, 1.7e38)
    whole[1:7], whole[15:17], reals[1] = (2025, 73, 23, 59, 58, 0), (1, ROWS), RATE
    header = "2 CORRECTED ACCELEROGRAM\n" + "*\n" * 10 + wrapped(whole, 8, "%10d")
    return header + wrapped(reals, 5, "%15.7E") + "| a comment\n" + wrapped(X, 8, "%10.5f")


@pytest.mark.parametrize(
    ("text", "expected", "start"),
    [
        (f"A\nB\nIN UNITS OF G\nNPTS= {ROWS}, DT= .0100 SEC\n{wrapped(X, 5, '%15.7E')}", X, None),
        (f"A\nB\nC\n  {ROWS}   0.0100   NPTS, DT\n{wrapped(X, 7)}", X, None),
        (csmip(1, X - 100) + csmip(2, Y), np.c_[X - 100, Y], START),
        (smc(), X, START),
        (cosmos(), X, None),
        (bhrc("L1", X) + bhrc("V2", Y), np.c_[X, Y], None),
        (geonet(), X, None),
    ],
    ids=["PEER", "older PEER", "CSMIP", "SMC", "COSMOS", "BHRC", "GeoNet"],
)
@pytest.mark.parametrize("end", ["\n", "\r\n"])
def test_a_strong_motion_record_is_read_by_its_header(text, expected, start, end):
    assert assert_reads_as(text.replace("\n", end), expected).start == start


def write_with_obspy(path, format_name):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        obspy = pytest.importorskip("obspy")
        counts = np.round(X * 1e4).astype(np.int32 if format_name == "GSE2" else np.float32)
        header = {"sampling_rate": RATE, "starttime": obspy.UTCDateTime(START), "channel": "HNZ"}
        obspy.Trace(counts, header).write(str(path), format_name)
    return counts


@pytest.mark.slow
@pytest.mark.parametrize("format_name", ["SAC", "SACXY", "GSE2", "SEGY", "SLIST", "AH"])
def test_obspy_reads_the_seismic_formats(path, format_name):
    counts = write_with_obspy(path, format_name)
    recording = assert_reads_as(path, counts)
    assert (recording.format, recording.start) == (format_name, START)


@pytest.mark.slow
def test_a_pickle_is_never_loaded(path, monkeypatch):
    """ObsPy has a format of that name, and loading one can run any code."""
    write_with_obspy(path, "PICKLE")
    monkeypatch.setattr(pickle, "load", lambda *_, **__: pytest.fail("It was unpickled."))
    with pytest.raises(ReadError, match="neither text nor"):
        read(path)


def test_a_seismic_file_names_the_extra_that_it_needs(path, monkeypatch):
    monkeypatch.setitem(sys.modules, "obspy", None)
    path.write_bytes(np.float32([0.01, *[-12345] * 157, *X]).tobytes())
    with pytest.raises(ReadError, match=r'pip install "\.\[seismic\]"'):
        read(path)
