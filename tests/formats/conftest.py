import pytest


@pytest.fixture
def scan_folder(tmp_path):
    """Flats are looked for beside a folder too, where other tests keep theirs."""
    (tmp_path / "scan").mkdir()
    return tmp_path / "scan"


@pytest.fixture(autouse=True)
def no_search_for_faults(monkeypatch):
    """These files hold arbitrary numbers, for which the search would try every fault in vain."""
    monkeypatch.setattr("recon_app.scan.survey.can_be_tested", lambda beam: False)
