"""Text tables as loggers and spreadsheets save them. The oracle is the signal that was written."""

import re

import numpy as np
import pytest

from modewatch_service.readers import ReadError
from modewatch_service.readers.text import decoding
from tests.readers.samples import ROWS, SIGNAL, assert_is_the_signal, beside, read, rows, table

CLEAN = table()
LINES = CLEAN.splitlines(keepends=True)
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


def inserted(line, at=150):
    return "".join([*LINES[:at], line, *LINES[at:]])


def quoted(text, delimiter):
    return re.sub(rf"[^{delimiter}\n]+", lambda cell: f'"{cell[0]}"', text)


SAME = {
    "clean": CLEAN,
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "doubled line ends": CLEAN.replace("\n", "\r\r\n"),
    "no last line end": CLEAN.rstrip(),
    "tabs": CLEAN.replace(",", "\t"),
    "semicolons": CLEAN.replace(",", ";"),
    "bars": CLEAN.replace(",", " | "),
    "spaces": CLEAN.replace(",", "   "),
    "comma and space": CLEAN.replace(",", ", "),
    "trailing delimiter": CLEAN.replace("\n", ",\n"),
    "empty first column": "".join("," + line for line in LINES),
    "decimal commas": EUROPEAN,
    "decimal commas and tabs": EUROPEAN.replace(";", "\t"),
    "decimal commas and spaces": EUROPEAN.replace(";", " "),
    "quoted decimal commas": quoted(EUROPEAN, ";").replace(";", ","),
    "all quoted": quoted(CLEAN, ","),
    "excel's hint": "sep=;\n" + EUROPEAN,
    "true minus": CLEAN.replace("-", "\u2212"),
    "full-width digits": CLEAN.replace("0.00,", "０．００,"),
    "exponents": re.sub(r"\d+\.\d+", lambda n: f"{float(n[0]):.6E}", CLEAN),
    "fortran": re.sub(r"\d+\.\d+", lambda n: f"{float(n[0]):.6E}".replace("E", "D"), CLEAN),
    "title": "Bridge 7, north pier\nMeasured 14 March 2025\n\n" + CLEAN,
    "padded title": "Bridge 7,,,\nGain,2,,\n,,,\n" + CLEAN,
    "comments": "# logger 2.1\n# range: 2 g\n" + CLEAN,
    "commented header": "# " + CLEAN.replace(",", " "),
    "unit row": inserted("s,m/s²,m/s²,m/s²\n", 1),
    "rule under the header": inserted("----,----,----,----\n", 1),
    "footer": CLEAN + "\nEnd of log\n300 rows written\n",
    "totals": CLEAN + "Mean,0.001,0.002,9.81\nMax,0.1,0.1,9.9\n",
    "empty rows": inserted("\n,,,\n\n") + ",,,\n,,,\n",
    "comment among the rows": inserted("# battery low\n"),
    "header again": inserted(LINES[0]),
    "last line cut short": CLEAN + "3.00,0.0",
    "padding after a power cut": CLEAN + "\0" * 500,
    "labels with spaces between tabs": beside("site", ["Pier 1"] * ROWS).replace(",", "\t"),
    "labels like comments": table("no,time,ax,ay,az", [["#1", *row] for row in rows()]),
}


@pytest.mark.parametrize("name", SAME)
def test_an_ordinary_variant_reads_like_the_clean_file(name):
    """Samples, rate and names are the same, and nothing is in doubt."""
    assert assert_is_the_signal(SAME[name]).channels == ("ax", "ay", "az")


@pytest.mark.parametrize("name", SAME)
def test_the_size_of_a_block_makes_no_difference(name, monkeypatch):
    """Large files come in blocks, whose edges may fall anywhere."""
    monkeypatch.setattr(decoding, "BLOCK_CHARACTERS", 997)
    assert_is_the_signal(SAME[name])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_unicode_is_recognised(encoding):
    """With or without a byte-order mark."""
    recording = assert_is_the_signal(table("Zeit,Süd (m/s²),b,c").encode(encoding))
    assert (recording.channels[0], recording.units[0]) == ("Süd (m/s²)", "m/s²")


def test_a_code_page_is_a_doubt_until_it_is_named():
    """Only names depend on it, so the samples are read either way."""
    body = table("time,север,юг,верх").encode("cp1251")
    assert "--encoding" in read(body)[0].doubts[0]
    assert assert_is_the_signal(body, encoding="cp1251").channels == ("север", "юг", "верх")


def test_without_a_header_the_time_column_is_found_by_its_values():
    """The first row is data, and is kept."""
    assert assert_is_the_signal(table("")).time_column == "column 1"


def test_the_column_numbers_of_a_data_frame_are_no_samples():
    """pandas writes 0,1,2 above an unnamed array."""
    assert_is_the_signal(table("0,1,2", [row[1:] for row in rows()]), sample_rate=100)


@pytest.mark.parametrize("line", ["Sample rate: 100 Hz", "# fs=0.1 kHz", "SampleRate,100,Hz"])
def test_a_rate_above_the_table_is_used(line):
    """No --sample-rate is needed then."""
    assert_is_the_signal(f"{line}\n" + table("ax,ay,az", [row[1:] for row in rows()]))


def test_one_column_of_decimal_commas_is_not_two_columns():
    """A fraction that starts with 0 cannot be a whole number."""
    body = "\n".join(f"{value:.5f}".replace(".", ",") for value in SIGNAL[:, 0])
    np.testing.assert_array_equal(read(body, sample_rate=100)[1][0].samples, SIGNAL[:, :1])


@pytest.mark.parametrize("header", ["time,ax,ay,az", ""])
def test_a_damaged_first_row_is_not_taken_for_the_header(header):
    """It is reported, and the names stay."""
    body = rows()
    body[0][1] = "about 0.1"
    recording, (whole,) = read(table(header, body))
    assert recording.channels[0] == ("ax" if header else "column 2")
    assert "about 0.1" in recording.doubts[0]
    np.testing.assert_array_equal(whole.samples, SIGNAL[1:])


@pytest.mark.parametrize("cell", ["", "NaN", "#N/A", "inf", "9.9e37", "ERR"])
def test_a_missing_value_is_bridged_and_said(cell):
    """Later samples keep their place, even with no time column."""
    body = [row[1:] for row in rows()]
    body[100][1] = cell
    recording, (whole,) = read(table("ax,ay,az", body), sample_rate=100)
    np.testing.assert_array_equal(np.delete(whole.samples, 100, 0), np.delete(SIGNAL, 100, 0))
    assert "Channel 'ay' has no value in 1 row." in recording.notes


def test_a_skipped_line_is_said():
    """In a file of one column, an empty line could have been a sample."""
    assert "Skipped 1 line" in read(inserted("\n") + "\n\n")[0].notes[0]


def test_rows_above_a_break_in_the_table_are_not_dropped_silently():
    """A few rows, then a line of text, then the table proper."""
    assert "line 6" in " ".join(read(inserted("restarting\n", 4))[0].doubts)


_WHOLE = np.random.default_rng(1).integers(100, 999, (ROWS, 2))
REFUSED = {
    "--decimal comma or --decimal point": "\n".join(f"{a},{b}" for a, b in _WHOLE),
    "group the thousands": "a;b\n" + "".join(f"1.{a};{b}\n{b};2.{a}\n" for a, b in _WHOLE),
    "mark in '1.": "a\tb\n" + "".join(f"1.{a}\t{b}\n{b}\t{a}\n" for a, b in _WHOLE),
    "both as delimiter and as decimal mark": CLEAN.replace(".", ","),
    "transposed": "\n".join(",".join(column) for column in zip(*rows(), strict=True)),
    "second table": CLEAN + table("time,gx,gy,gz"),
    "rows cannot be read, the first at line 2": re.sub(r"-([\d.]+)", r"(\1)", CLEAN),
    "holds cells like '0.00 s'": table(body=rows(f"{n / 100:.2f} s" for n in range(ROWS))),
    "one decimal mark throughout": "site;time;a\n"
    + "".join(f"Pier 1;{row[0]};{row[1].replace('.', ',')}\n" for row in rows()),
    r"take turns \(N, S\)": beside("sensor", "NS" * (ROWS // 2)),
    r"take turns \(1, 2, 3\)": beside("node id", "123" * (ROWS // 3)),
    "holds no numbers": "time,ax,ay,az\n",
    "neither text nor a known format": np.random.default_rng(2).bytes(4000),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_what_could_be_misread_is_refused_with_its_cause(cause):
    """Even where a given rate would let the misreading pass."""
    with pytest.raises(ReadError, match=cause):
        read(REFUSED[cause], sample_rate=100)


@pytest.mark.parametrize(("decimal", "channels"), [("comma", 1), ("point", 2)])
def test_the_cure_that_a_refusal_names_works(decimal, channels):
    """123,456 is one number or two, as the user says."""
    body = REFUSED["--decimal comma or --decimal point"]
    assert read(body, sample_rate=100, decimal=decimal)[1][0].samples.shape == (ROWS, channels)


def test_a_message_names_query_parameters_for_the_api():
    """The same reader serves the ingest route."""
    with pytest.raises(ReadError) as refusal:
        read(table("ax,ay,az", [row[1:] for row in rows()]))
    assert "with sample_rate" in refusal.value.for_query()
