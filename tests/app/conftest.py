import pytest

from app.framework.state import Workspace
from app.states.desk import Desk


@pytest.fixture
def desk():
    made = Desk(Workspace())
    yield made
    made.workshop.close()
