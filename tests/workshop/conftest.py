import pytest

from app.states.desk import CONCORDANCE_KERNEL, SAMPLER_KERNELS
from ecocore.elicitation import questions
from ecocore.files import read_ensemble
from ecocore.jobs.preparation import prepare
from ecocore.workshop import Facilitator, Workshop


@pytest.fixture(scope="session")
def data():
    return read_ensemble("marrow-sea")


@pytest.fixture
def gap(data):
    return questions(data)["model_gap"]


@pytest.fixture
def workshop(tmp_path):
    with Workshop(tmp_path / "meeting.ecocore", create=True) as opened:
        yield opened


@pytest.fixture
def chair(workshop):
    return Facilitator(workshop)


@pytest.fixture(scope="session")
def compiled():
    """Otherwise each server that a test starts would begin compiling these."""
    prepare(CONCORDANCE_KERNEL)
    prepare(SAMPLER_KERNELS)
