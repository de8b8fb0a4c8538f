import os
from pathlib import Path

import pytest
from click.testing import CliRunner

os.environ["QT_QPA_PLATFORM"] = "offscreen"
# As in the command, and before numpy loads: its idle threads would spin on the other tests' cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

MEASURED_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


QT_PACKAGES = (
    "libegl1 libgl1 libglib2.0-0 libdbus-1-3 libfontconfig1 libxkbcommon0 fonts-dejavu-core"
)


@pytest.hookimpl(tryfirst=True)
def pytest_configure():
    """Before pytest-qt fails with a traceback."""
    try:
        import PyQt6.QtWidgets  # noqa: F401
    except ImportError as error:
        advice = f"on Debian or Ubuntu: apt-get install {QT_PACKAGES}"
        raise pytest.UsageError(f"Qt cannot load ({error}); {advice}") from None


@pytest.fixture(scope="session")
def data():
    """The folder of measured scans, which is not part of the project."""
    if not MEASURED_DATA.is_dir():
        pytest.skip("the measured scans are not in ../shared/data")
    return MEASURED_DATA


@pytest.fixture
def recon(tmp_path, monkeypatch):
    """Run the command in an empty folder, and check its exit status."""
    from recon_app.cli.main import main

    monkeypatch.chdir(tmp_path)

    def run(*arguments, status=0):
        result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result

    return run
