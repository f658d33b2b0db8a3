import pytest


@pytest.fixture
def no_figures(monkeypatch):
    """Spare a test the drawing, which takes longer than a small study's runs."""
    monkeypatch.setattr("pwhkit._study.report.figures", lambda ranking: {})
