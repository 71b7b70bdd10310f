import pytest


@pytest.fixture
def in_a_folder(tmp_path, monkeypatch):
    """Runs the test in an empty folder, where a failure may leave its files."""
    monkeypatch.chdir(tmp_path)
