"""WAV's form for files past 4 GiB, built by hand as EBU Tech 3306 lays it out."""

import struct

import numpy as np

from modewatch_service.readers import read_file


def test_the_sizes_come_from_the_ds64_chunk(tmp_path):
    values = np.random.default_rng(0).standard_normal(1000).astype("<f4")
    size, unknown = values.nbytes, b"\xff" * 4
    chunks = [
        b"RF64" + unknown + b"WAVE",
        b"ds64" + struct.pack("<IQQQI", 28, 72 + size, size, len(values), 0),
        b"fmt " + struct.pack("<IHHIIHH", 16, 3, 1, 200, 800, 4, 32),
        b"data" + unknown + values.tobytes(),
    ]
    (tmp_path / "long.wav").write_bytes(b"".join(chunks))
    with read_file(tmp_path / "long.wav") as recording:
        window = recording.whole()
    assert window.sample_rate == 200
    np.testing.assert_array_equal(window.samples[:, 0], values)
