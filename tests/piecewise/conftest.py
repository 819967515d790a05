import pytest

from ecocore.piecewise import example, fit


@pytest.fixture(scope="session")
def published():
    return example()


@pytest.fixture(scope="session")
def fitted(published):
    return fit(published.series)
