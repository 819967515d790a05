import pytest

from app.framework.state import Workspace
from app.states.desk import Desk
from app.states.display import Display


@pytest.fixture(autouse=True)
def no_provisional_forecast(monkeypatch):
    """With no server, each change of a prior would wait for all of its sweeps."""
    monkeypatch.setattr(Display.param.provisional, "default", False)


@pytest.fixture
def desk():
    made = Desk(Workspace())
    yield made
    made.workshop.close()
