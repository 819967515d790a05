import numpy as np
import pytest
import xarray as xr
from scipy import stats

from ecocore import InputError
from ecocore.elicitation import absurdities, consequence, read_back
from ecocore.elicitation.question import rounded
from ecocore.ensemble import Prior
from tests.elicitation.seas import small_sea

DATA = small_sea(2)


def band(cod, sole=(5e4, 1e5, 2e5)):
    values = np.log(np.array([cod, sole]).T)[:, None, :]
    coords = {"quantile": [0.05, 0.5, 0.95], "year": [2040], "variable": ["Cod", "Sole"]}
    return xr.DataArray(values, coords, list(coords))


def test_a_band_is_read_back_in_tonnes():
    assert read_back(band((2e4, 1.5e5, 1.23e6)), DATA)["Cod"] == (
        "There is a 1 in 20 chance that Cod exceeds 1.2 million tonnes in 2040, and the same that it is "
        "below 20,000 tonnes. The middle is 150,000 tonnes."
    )


def test_draws_are_read_back_by_their_quantiles():
    draws = np.log(np.linspace(0.001, 1000, 1000)).reshape(2, 500, 1, 1)
    truth = xr.DataArray(draws, {"year": [2030], "variable": ["Cod"]}, ["chain", "draw", "year", "variable"])
    assert "exceeds 950 tonnes in 2030" in read_back(truth, DATA)["Cod"]
    with pytest.raises(InputError, match="2031 is not a year of this result"):
        read_back(truth, DATA, year=2031)


@pytest.mark.parametrize(
    ("cod", "warning"),
    [
        ((1e4, 1e5, 1e9), "most ever observed"),
        ((10, 1e5, 1e6), "least ever"),
        ((99e3, 1e5, 101e3), "claims to know"),
    ],
)
def test_only_the_absurd_stock_is_flagged(cod, warning):
    found = absurdities(band(cod), DATA)
    assert list(found) == ["Cod"]
    assert warning in found["Cod"]


def test_worked_examples_have_the_stated_chances():
    prior = Prior().updated(
        {"shared_long_term.sd": 0.5, "truth.step_covariance.df": 6, "truth.step_covariance.scale": 0.1}
    )
    # With ν − d + 1 = 5 degrees of freedom, ten steps are Student's t with scale² = 10 Ψ / 5.
    distributions = {"shared_bias": stats.norm(0, 0.5), "stock_movement": stats.t(5, scale=np.sqrt(0.2))}
    for key, distribution in distributions.items():
        low, high = map(rounded, 1e5 * np.exp(distribution.ppf([0.05, 0.95])))
        assert f"between {low} tonnes and {high} tonnes" in consequence(prior, DATA, key)
