import gzip

import pytest

import qsym


@pytest.fixture
def read(tmp_path):
    """Read text or bytes as a file, gzipped if its name says so."""

    def read(content, name="cells.txt"):
        data = content.encode() if isinstance(content, str) else content
        (tmp_path / name).write_bytes(gzip.compress(data) if name.endswith(".gz") else data)
        return qsym.read_cells(tmp_path / name)

    return read
