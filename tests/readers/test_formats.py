"""The other formats. The oracle is the signal that each format's own library wrote."""

import gzip
import sys
import wave
import zipfile

import h5py
import nptdms
import numpy as np
import openpyxl
import pyarrow as pa
import pymseed
import pytest
import pyuff
from pyarrow import parquet
from scipy.io import savemat, wavfile

from modewatch_service.readers import ReadError
from tests.readers.samples import (
    MOMENTS,
    RATE,
    ROWS,
    SECONDS,
    SIGNAL,
    START,
    assert_is_the_signal,
    read,
    rows,
    table,
)


def npy(path, array=None):
    with path.open("wb") as stream:
        np.save(stream, np.column_stack([SECONDS, SIGNAL]) if array is None else array)


def npz(path):
    with path.open("wb") as stream:
        np.savez(stream, acc=SIGNAL, fs=RATE)


def mat73(path):
    with h5py.File(path, "w", userblock_size=512) as file:
        file["acc"], file["Fs"] = SIGNAL.T, [[RATE]]
    with path.open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file")


def xlsx(path, sheets=None):
    book = openpyxl.Workbook()
    book.active.append(["Measured by", "A. N. Other", 2025])
    moments = [moment.replace(tzinfo=None) for moment in MOMENTS]
    dated = [[moment, *row] for moment, row in zip(moments, SIGNAL.tolist(), strict=True)]
    for title, body in (sheets or {"run": dated}).items():
        sheet = book.create_sheet(title)
        for row in [["Bridge 7"], [], ["time", "ax", "ay", "az"], *body]:
            sheet.append(row)
    book.save(path)


def tdms(path, groups=("run",), more=()):
    timing = {"wf_increment": 1 / RATE, "wf_start_time": np.datetime64("2025-03-14T23:59:58", "us")}
    with nptdms.TdmsWriter(str(path)) as writer:
        for half in np.split(SIGNAL, 2):
            channels = [(g, name, half[:, n]) for g in groups for n, name in enumerate("xyz")]
            writer.write_segment([nptdms.ChannelObject(*c, timing) for c in channels])
        writer.write_segment(list(more))


def uff(path, binary=0, function=1):
    place = {"rsp_node": 7, "ref_node": 0, "ref_dir": 0, "abscissa_spec_data_type": 17}
    kinds = {"ordinate_spec_data_type": 12, "orddenom_spec_data_type": 0, "abscissa_spacing": 1}
    common = {"type": 58, "func_type": function, "binary": binary, "x": SECONDS, **place, **kinds}
    sets = [{**common, "rsp_dir": n + 1, "data": SIGNAL[:, n].copy()} for n in range(3)]
    pyuff.UFF(str(path)).write_sets(sets, mode="add")


def miniseed(path, version=2, spans=((0, ROWS),)):
    traces = pymseed.MS3TraceList()
    for signal, axis in zip(SIGNAL.T, "ENZ", strict=True):
        for first, end in spans:
            start = int(START.timestamp()) * 10**9 + first * 10**7
            samples = signal[first:end].copy()
            traces.add_data(f"FDSN:XX_PIER__H_N_{axis}", samples, "d", RATE, starttime=start)
    traces.to_file(str(path), format_version=version, encoding=pymseed.DataEncoding.FLOAT64)


def lvm(path, timed=True, second_names="ax\tay\taz"):
    text = "LabVIEW Measurement\t\nSeparator\tTab\nDecimal_Separator\t.\n***End_of_Header***\t\n"
    for names, body in (("ax\tay\taz", rows()[:150]), (second_names, rows()[150:])):
        text += "\t\nChannels\t3\t\t\nY_Unit_Label\tg\tg\tg\nDelta_X\t0.01\t0.01\t0.01\n"
        header = f"***End_of_Header***\t\nX_Value\t{names}\tComment"
        text += table(header, [[row[0] * timed, *row[1:]] for row in body], "\t")
    path.write_text(text)


def zipped(path):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("run 1.csv", table())


WRITERS = {
    "npy": npy,
    "npy with fields": lambda path: npy(
        path, np.rec.fromarrays([SECONDS, *SIGNAL.T], names="t,a,b,c")
    ),
    "npz": npz,
    "mat": lambda path: savemat(path, {"acc": SIGNAL, "fs": RATE, "site": "pier"}, False),
    "mat struct": lambda path: savemat(path, {"run": {"t": SECONDS, "acc": SIGNAL}}, False),
    "mat vectors": lambda path: savemat(
        path, dict(zip("xyz", SIGNAL.T, strict=True), dt=0.01), False
    ),
    "mat 7.3": mat73,
    "wav": lambda path: wavfile.write(path, int(RATE), SIGNAL),
    "xlsx": xlsx,
    "xlsx of text": lambda path: xlsx(
        path, {"run": [[float(t), *(c.replace(".", ",") for c in row)] for t, *row in rows()]}
    ),
    "lvm": lvm,
    "tdms": tdms,
    "uff": uff,
    "uff binary": lambda path: uff(path, binary=1),
    "miniseed 2": miniseed,
    "miniseed 3": lambda path: miniseed(path, 3),
    "gzip": lambda path: path.write_bytes(gzip.compress(table().encode())),
    "zip": zipped,
    "parquet": lambda path: parquet.write_table(
        pa.table({"time": SECONDS, **dict(zip("xyz", SIGNAL.T, strict=True))}), path
    ),
}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "recording.dat"


@pytest.mark.parametrize("name", WRITERS)
def test_a_format_is_known_by_its_content(name, path):
    """The file's name says nothing, and no option is needed."""
    WRITERS[name](path)
    start = assert_is_the_signal(path).start
    assert start == (START if name in ("xlsx", "tdms") or "miniseed" in name else None)


@pytest.mark.parametrize("name", [name for name in WRITERS if name != "lvm"])
@pytest.mark.parametrize("share", [0.1, 0.502, 0.83])
def test_a_file_that_is_cut_short_never_passes_as_whole(name, share, path):
    """It is refused with its name, or read with a doubt."""
    WRITERS[name](path)
    content = path.read_bytes()
    path.write_bytes(content[: int(share * len(content))])
    try:
        assert read(path)[0].doubts
    except ReadError as error:
        assert str(error).startswith(f"{path}: ")


def test_a_transposed_array_is_recognised_and_said(path):
    """Samples run along the longer side."""
    npy(path, SIGNAL.T)
    assert "transposed" in assert_is_the_signal(path, sample_rate=RATE).notes[0]


@pytest.mark.parametrize(
    ("array", "cause"),
    [
        (np.ones((10, 20, 3)), r"shape \(10, 20, 3\)"),
        (SIGNAL * 1j, "complex128"),
        (np.empty((0, 3)), "no samples"),
        (SIGNAL, "--sample-rate"),
    ],
)
def test_an_array_that_is_no_recording_is_refused(array, cause, path):
    """The message names what is wrong with it."""
    npy(path, array)
    with pytest.raises(ReadError, match=cause):
        read(path)


def test_an_array_of_objects_is_refused_unread(path):
    """Its body would have to be unpickled."""
    with path.open("wb") as stream:
        header = {"descr": "|O", "fortran_order": False, "shape": (3,)}
        np.lib.format.write_array_header_1_0(stream, header)
    with pytest.raises(ReadError, match="Python objects"):
        read(path)


@pytest.mark.parametrize("width", [1, 2, 3, 4])
def test_whole_numbers_in_a_wav_file_are_scaled_to_full_scale(width, path):
    """The oracle is the standard library's writer. Only 8 bits are unsigned."""
    levels = np.random.default_rng(0).integers(-128, 128, ROWS)
    words = [int(level) * 256 ** (width - 1) + 128 * (width == 1) for level in levels]
    with wave.open(str(path), "wb") as file:
        file.setparams((1, width, 100, 0, "NONE", ""))
        file.writeframes(b"".join(w.to_bytes(width, "little", signed=width > 1) for w in words))
    np.testing.assert_array_equal(read(path)[1][0].samples[:, 0], levels / 128)


@pytest.mark.parametrize(
    "write",
    [
        lambda path: xlsx(path, {"before": rows(), "after": rows()}),
        lambda path: tdms(path, ("before", "after")),
        lambda path: savemat(path, {"before": -SIGNAL, "after": SIGNAL, "fs": RATE}, False),
    ],
)
def test_one_of_several_tables_must_be_chosen(write, path):
    """Sheets, groups and matrices alike."""
    write(path)
    with pytest.raises(ReadError, match=r"\((before, after|after, before)\). Choose with --table"):
        read(path)
    assert_is_the_signal(path, table="after")


def test_a_channel_at_another_rate_is_left_out_with_a_doubt(path):
    """--channels can still choose it."""
    tdms(path, more=[nptdms.ChannelObject("run", "tilt", SIGNAL[::10, 0], {"wf_increment": 0.1})])
    recording, _ = read(path)
    assert recording.channels == ("x", "y", "z")
    assert len(recording.doubts) == 1 and "another sample rate: tilt" in recording.doubts[0]
    assert read(path, channels=("tilt",))[0].sample_rate == 10


def test_a_gap_between_miniseed_records_is_a_gap(path):
    """The parts keep their own times."""
    miniseed(path, spans=((0, 100), (200, 300)))
    _, parts = read(path)
    assert [part.timestamp for part in parts] == [MOMENTS[0], MOMENTS[200]]
    np.testing.assert_array_equal(parts[1].samples, SIGNAL[200:])


@pytest.mark.parametrize(("encoding", "end"), [("utf-8-sig", "\r\n"), ("utf-16", "\r")])
def test_a_uff_file_survives_an_editor(encoding, end, path):
    """Another encoding, other line ends, and none after the last line."""
    uff(path)
    path.write_bytes(path.read_text().rstrip("\n").replace("\n", end).encode(encoding))
    assert assert_is_the_signal(path).channels == ("7+X", "7+Y", "7+Z")


def test_a_uff_file_of_spectra_is_refused(path):
    """Function type 4 is a frequency response."""
    uff(path, function=4)
    with pytest.raises(ReadError, match="no time signal"):
        read(path)


def test_lvm_segments_are_not_joined_blindly(path):
    """Other channels are refused, and segments without times are a doubt."""
    lvm(path, second_names="gx\tgy\tgz")
    with pytest.raises(ReadError, match="later segment has other channels"):
        read(path)
    lvm(path, timed=False)
    assert "joined" in read(path)[0].doubts[0]


@pytest.mark.parametrize(
    ("write", "module", "extra"), [(mat73, "h5py", "hdf5"), (miniseed, "pymseed", "miniseed")]
)
def test_a_missing_extra_is_named_with_its_install_command(write, module, extra, path, monkeypatch):
    """The project is installed by its path."""
    write(path)
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ReadError, match=rf'pip install "\.\[{extra}\]"'):
        read(path)


@pytest.mark.parametrize("mark", ".,")
def test_numbers_pasted_into_a_sheet_keep_their_typographic_minus(tmp_path, mark):
    """They are text cells, with either decimal mark."""
    body = [[cell.replace("-", "\u2212").replace(".", mark) for cell in row] for row in rows()]
    xlsx(tmp_path / "pasted.xlsx", {"run": body})
    assert_is_the_signal(tmp_path / "pasted.xlsx")
