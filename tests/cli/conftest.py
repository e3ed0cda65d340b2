import pytest

from epitraffic.cli.main import respond


@pytest.fixture
def command(capsys):
    """Runs a command line in this process, and gives its exit code, output and messages."""

    def run(*words):
        status = respond([str(word) for word in words])
        return status, *capsys.readouterr()

    return run
