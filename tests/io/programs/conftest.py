import pytest

import thalweg as tw


@pytest.fixture
def program(tmp_path):
    """Read text or bytes as if they were a file of that name."""

    def program(content, name="program"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return tw.io.read_program(path)

    return program
