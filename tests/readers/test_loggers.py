"""Files as real loggers saved them. The oracle is what each file's header and source state."""

import pytest

from tests.readers.samples import read

PHYPHOX = tuple(f"Acceleration {axis} (m/s^2)" for axis in "xyz")


@pytest.mark.parametrize(
    ("name", "rate", "channels", "rows", "first"),
    [
        ("phyphox.csv", pytest.approx(256, abs=0.5), PHYPHOX, 2280, -2.756271),
        ("gulf_coast.CSV", pytest.approx(64, abs=1e-3), ("Ax", "Ay", "Az"), 1375, -20),
        ("footbridge.lvm", pytest.approx(1651.6, abs=0.05), 1, 72_000, 0.00298),
        ("decimal_comma.lvm", 25_600, 2, 10, 0.914018),
        ("seven_channels.tdms", 50_000, 7, 2000, None),
        ("catman.uff", 20_000, 1, 13, -3.81956),
        ("seismometer.miniseed", 100, ("BHE", "BHN", "BHZ"), 180_001, None),
        ("three_header_rows.xlsx", 8192, 1, 8192, None),
    ],
)
def test_a_logger_file_reads_as_its_source_says(public_record, name, rate, channels, rows, first):
    """Rate, channels, rows and first value are right with no option, and nothing is in doubt."""
    recording, (whole,) = read(public_record(f"loggers/{name}"))
    assert recording.sample_rate == rate
    assert channels in (recording.channels, len(recording.channels))
    assert recording.rows == rows
    assert first is None or whole.samples[0, 0] == pytest.approx(first, rel=1e-6)
    assert recording.doubts == ()


@pytest.mark.parametrize(
    ("name", "said"),
    [
        ("phyphox.csv", "resampled"),
        ("gulf_coast.CSV", "Bridged 1 missed sample"),
        ("footbridge.lvm", "The stated 1652.893 Hz is 0.08% off"),
    ],
)
def test_what_was_done_about_a_trap_is_said(public_record, name, said):
    """Jitter, a dropped sample and a rounded step each leave a note."""
    recording, _ = read(public_record(f"loggers/{name}"))
    assert said in " ".join(recording.notes)
