"""WAV files, also those that a logger never closed."""

import io
import re
import struct
import warnings
from pathlib import Path

from modewatch_service.readers.errors import ReadError, damaged_as_error
from modewatch_service.readers.options import ReadOptions
from modewatch_service.readers.table import Column, Remarks, Table, blocks_of


def _mend_sizes(content: bytearray) -> bool:
    """Make the header state the whole frames that are there. Returns whether it did not before."""
    order, place, frame = ">" if content.startswith(b"RIFX") else "<", 12, 1
    while True:
        name, size = struct.unpack_from(f"{order}4sI", content, place)
        place += 8
        if name == b"data":
            break
        if name == b"fmt ":
            (frame,) = struct.unpack_from(f"{order}H", content, place + 12)
        place += size + size % 2
    is_large = content.startswith(b"RF64")
    if is_large:
        (size,) = struct.unpack_from("<Q", content, 28)
    following = content[place + size + size % 2 :][:4]
    is_whole = place + size <= len(content) and bool(
        re.fullmatch(rb"|[\w ]{4}|TAG.|ID3.", following)
    )
    if not (is_whole and size):
        size = (len(content) - place) // frame * frame
    del content[place + size :]
    if is_large:
        struct.pack_into("<QQ", content, 20, len(content) - 8, size)
    else:
        struct.pack_into(f"{order}I", content, 4, len(content) - 8)
        struct.pack_into(f"{order}I", content, place - 4, size)
    return not is_whole


def read_wav(path: Path, options: ReadOptions) -> Table:
    """Whole numbers are scaled so that full scale is 1, whatever their width."""
    from scipy.io import wavfile

    remarks = Remarks()
    with damaged_as_error("WAV"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # About chunks that hold no samples.
        content = bytearray(path.read_bytes())
        if _mend_sizes(content):
            remarks.doubts.append(
                "The header states another length than the file has, so the file was left "
                "unclosed or cut short. All of its whole frames were read."
            )
        stream = io.BytesIO(content)
        del content
        rate, samples = wavfile.read(stream)
    if samples.size == 0:
        raise ReadError("the file holds no samples.")
    signals = list(samples.reshape(len(samples), -1).T)
    scale = 1.0 if samples.dtype.kind == "f" else 2.0 ** (8 * samples.dtype.itemsize - 1)
    zero = scale if samples.dtype.kind == "u" else 0.0
    columns = [Column(f"channel {n + 1}", is_channel=True) for n in range(len(signals))]
    blocks = ((block - zero) / scale for block in blocks_of(signals))
    return Table("WAV", columns, blocks, float(rate), remarks=remarks)
