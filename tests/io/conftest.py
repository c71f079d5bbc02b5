import pytest

from thalweg.io.options import ReadOptions
from thalweg.io.reader import read_table


@pytest.fixture
def read(tmp_path):
    """Read text or bytes as if they were a file, with options as keywords."""

    def read(content, **options):
        path = tmp_path / "table"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, ReadOptions(**options))

    return read
