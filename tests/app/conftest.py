import pytest

from app.state import Workspace
from app.workshop.desk import Desk


@pytest.fixture
def desk():
    made = Desk(Workspace())
    yield made
    made.workshop.close()
