import pytest

from ruinsym.solvers.spectral import jump_terms


@pytest.fixture(params=["averages", "integrals"])
def either_jump_term(request, monkeypatch):
    """Let rational laws enter as further unknowns, and then as any other law does."""
    if request.param == "integrals":
        monkeypatch.setattr(jump_terms, "_MOST_AVERAGES", 0)
