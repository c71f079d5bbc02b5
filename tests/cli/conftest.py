import json

import pytest
from typer.testing import CliRunner

from thalweg.cli.app import app


class Command:
    """Runs `thalweg` with the words of a line, and then any further arguments as they are."""

    def __call__(self, line, *more, status=0, stdin=None):
        result = CliRunner().invoke(app, [*line.split(), *more], stdin, catch_exceptions=False)
        assert result.exit_code == status, result.stderr
        return result

    def json(self, line, *more):
        return json.loads(self(line, *more, "--json").stdout)

    def error(self, line, *more):
        """The one message with which bad input is refused."""
        result = self(line, *more, status=2)
        assert result.stdout == ""
        (message,) = result.stderr.splitlines()
        return message


@pytest.fixture
def thalweg(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Command()
