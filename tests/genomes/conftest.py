import pytest

from qsym import Karyotype


@pytest.fixture
def read(tmp_path):
    """Read a file that holds the given text or bytes."""

    def read(content, **options):
        path = tmp_path / "genome.txt"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return Karyotype.read(path, **options)

    return read


@pytest.fixture
def sizes(read):
    """Read a .chrom.sizes file written as "name=length name …", where a length is 1000 by default."""

    def sizes(records, **options):
        pairs = (record.partition("=") for record in records.split())
        return read("".join(f"{name}\t{length or 1000}\n" for name, _, length in pairs), **options)

    return sizes
