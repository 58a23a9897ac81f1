import pytest

from sdalib.compiler import routine


@pytest.fixture(params=["straight", "tape"])
def form(request, monkeypatch):
    """Runs a test on straight-line code and on the tables that large results use."""
    if request.param == "tape":
        monkeypatch.setattr(routine, "MAX_STRAIGHT_SIZE", 0)
    return request.param
