import os
from pathlib import Path

import pytest
from click.testing import CliRunner

from recon_app.cli.main import main

os.environ["QT_QPA_PLATFORM"] = "offscreen"

MEASURED_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


@pytest.fixture(scope="session")
def data():
    """The folder of measured scans, which is not part of the project."""
    if not MEASURED_DATA.is_dir():
        pytest.skip("the measured scans are not in ../shared/data")
    return MEASURED_DATA


@pytest.fixture
def recon(tmp_path, monkeypatch):
    """Run the command in an empty folder, and check its exit status."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, status=0):
        result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result

    return run
