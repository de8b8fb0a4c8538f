import pytest


@pytest.fixture
def scan_folder(tmp_path):
    """Flats are looked for beside a folder too, where other tests keep theirs."""
    (tmp_path / "scan").mkdir()
    return tmp_path / "scan"
