"""The public measured records, which are other people's work and no part of the repository.

    make records                                  the building, from pyOMA2's wheel
    python -m benchmarks.records grandstand DIR   the grandstand, from a clone of its repository

docs/accuracy.md gives their credits, and says where the grandstand is published.
"""

import argparse
import zipfile
from pathlib import Path

import numpy as np

RECORDS = Path(__file__).resolve().parents[1] / "records"
BUILDING_CREDIT = (
    "The Palisaden building: Aloisio, Pasca, Tomasi and Fragiacomo, Engineering Structures 213, "
    "2020, as distributed with pyOMA2 (MIT)."
)
GRANDSTAND_CREDIT = (
    "Qatar University's grandstand: Avci, Abdeljaber, Kiranyaz, Hussein, Gabbouj and Inman, 2022, "
    "in an extract by F. Luleci (MIT)."
)


def building(wheel):
    """The first hour, of six channels at 100 Hz."""
    with zipfile.ZipFile(wheel) as archive:
        record = np.load(archive.open("pyoma2/test_data/palisaden/Palisaden_dataset.npy"))
    return BUILDING_CREDIT, {"building": record[:360_000]}


def grandstand(clone):
    """One channel at 1,024 Hz, published as a file for each of its 29 seconds."""
    return GRANDSTAND_CREDIT, {
        f"grandstand_{state}": np.concatenate(
            [np.loadtxt(clone / folder / f"{second}.csv") for second in range(29)]
        )
        for state, folder in (("healthy", "a01"), ("damaged", "a11"))
    }


def main():
    readers = {"building": building, "grandstand": grandstand}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("record", choices=readers)
    parser.add_argument("source", type=Path, help="the wheel, or the clone")
    options = parser.parse_args()
    credit, records = readers[options.record](options.source)
    RECORDS.mkdir(exist_ok=True)
    for name, samples in records.items():
        np.save(RECORDS / f"{name}.npy", samples.astype(np.float32))
        print(f"Wrote records/{name}.npy")
    print(credit)


if __name__ == "__main__":
    main()
