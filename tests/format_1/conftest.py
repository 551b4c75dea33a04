import tarfile

import pytest

from tests.format_1.make import HERE


@pytest.fixture
def directory(tmp_path):
    with tarfile.open(HERE / "data.tar.gz") as archive:
        archive.extraction_filter = getattr(tarfile, "data_filter", None)  # Python 3.11.4 and later
        archive.extractall(tmp_path / "data")
    return tmp_path / "data"
