import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared_data():
    """Measured and simulated spectra that may not be redistributed, kept beside the checkout."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        reason = f"needs the test data in {folder}"
        pytest.fail(reason) if os.environ.get("CI") else pytest.skip(reason)
    return folder


@pytest.fixture
def maxdoas(capsys):
    """Run a command in this process; returns its exit status, standard output and standard error."""
    from maxdoas.cli.main import main

    def run(*arguments):
        with pytest.raises(SystemExit) as stopped:
            main([str(x) for x in arguments])
        return (stopped.value.code, *capsys.readouterr())

    return run
