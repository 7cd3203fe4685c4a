import pytest


@pytest.fixture
def no_pictures(monkeypatch):
    """Drawing takes longer than a small study does."""
    monkeypatch.setattr("kgmpi._storage.pictures.save_figures", lambda *_: [])
