"""Webs that others have published, and small ones made in their shapes, against EwE's own numbers."""

import numpy as np
import pytest

from ecocore import InputError
from ecocore.files import check, read_foodweb, read_scenario
from ecocore.foodweb import Scenario, balance, drift, simulate
from ecocore.results import verdict
from tests.foodweb import corpus

# EwE gives no balance for the first two either. The manual explains each of these.
REFUSED = {"Arachania", "Seagrass and Mangrove Terminos Lagoon"}
OTHER_RATIONS = {"Chesapeake", "Raja Ampat"}
EATS_FROM_AN_EMPTY_POOL = {"Celtic Sea", "Central Gulf of California", "Falkland Islands"}
PARTS = 4


@pytest.mark.parametrize("part", range(PARTS))
def test_a_published_web_has_ewes_balance_and_rests_or_says_why(shared, part):
    files = sorted((shared / "corpus/ecobase").glob("*.eiixml"))[part::PARTS]
    assert len(files) > 20
    for file in files:
        if file.stem in REFUSED:
            (problem,) = check(file).problems
            assert "the diet adds up to" in problem.cause
            continue
        balanced = balance(read_foodweb(file))
        if (estimates := file.with_name(f"{file.stem}-Basic estimates.csv")).exists():
            gaps = corpus.gaps_from_ewe(balanced, corpus.ewe_estimates(estimates)).max()
            assert list(gaps.index[gaps > 0.01]) == ["QB"] * (file.stem in OTHER_RATIONS), file.stem
        moves, says_why = corpus.unforced(balanced)
        may_move = corpus.states_accumulation(balanced) or file.stem in EATS_FROM_AN_EMPTY_POOL
        assert moves <= 0.01 or (may_move and says_why), file.stem


@pytest.mark.parametrize("name", ["Northern Benguela", "Tampa Bay", "Gulf of Thailande"])
def test_a_stiff_published_web_follows_its_equations_through_the_seasons(shared, name):
    balanced = balance(read_foodweb(shared / "corpus/ecobase" / f"{name}.eiixml"))
    assert corpus.step_error(balanced, corpus.seasonal(balanced)) < 0.02


def test_real_grids_give_ewes_balance(shared):
    balanced = balance(read_foodweb(shared / "corpus/ewe/nwacs/NWACS AM 7ages-Basic input.csv"))
    (estimates,) = (shared / "corpus/ewe/nwacs-expected").glob("*Basic estimates.csv")
    assert corpus.gaps_from_ewe(balanced, corpus.ewe_estimates(estimates)).to_numpy().max() < 1e-4
    assert len(balanced.fleets) == 6 and drift(balanced).empty


def tarn(shared, case):
    folder = shared / "cases/foodweb" / case
    return read_foodweb(folder / "tarn.eiixml" if (folder / "tarn.eiixml").exists() else folder)


@pytest.mark.parametrize(
    ("case", "group", "column", "right", "rests"),
    [
        ("detritus-self-fate", "Silt", "EE", 0.1454, True),
        ("drift-unannounced", "Pikelet", "EE", 0.6, False),
        ("ewe-csv-exports", "Weed", "EE", 0.045, True),
        ("ewe-migration-drifts", "Pikelet", "EE", 0.4, True),
        ("ewe-minus-99-import", "Silt", "EE", 0.1454, True),
        ("ewe-mixotroph", "Mote", "EE", 0.801, True),
        ("ewe-other-mortality", "Sprig", "Biomass", 1.528, True),
        ("ewe-rate-with-unknown-biomass", "Sprig", "Biomass", 1.398, False),
        ("ewe-stale-stanza-mortality", "Pikelet young", "Biomass", 0.0676, True),
        ("ewe-stanza-accumulation", "Pikelet", "EE", 0.88, False),
        ("ewe-unknown-qb", "Pikelet", "QB", 3.429, True),
        ("monthly-step-unstable", "Speck", "Biomass", 1, True),
        ("pool-eaten-without-inflow", "Offcuts", "EE", np.inf, False),
        ("rpath-object-leftovers/blank-bioacc", "Silt", "EE", 0.14543, True),
        ("rpath-object-leftovers/extra-column", "Silt", "EE", 0.14543, True),
        ("rpath-object-leftovers/unnamed-pedigree-row", "Silt", "EE", 0.14543, True),
    ],
)
def test_a_small_web_in_a_published_shape(shared, case, group, column, right, rests):
    balanced = balance(tarn(shared, case))
    assert balanced.table.at[group, column] == pytest.approx(right, rel=1e-3)
    assert corpus.unforced(balanced)[0] < 1e-3 if rests else corpus.unforced(balanced)[1]


@pytest.mark.parametrize("method", ["Rosenbrock", "RK4"])
@pytest.mark.parametrize(
    ("case", "scenario", "right"),
    [("ewe-vulnerabilities-dropped", "closure.json", 1.722), ("forced-biomass-rk4", "force.json", 4.456)],
)
def test_the_top_predator_ends_where_it_should(shared, case, scenario, right, method):
    changes = read_scenario(shared / "cases/foodweb" / case / scenario)
    run = simulate(balance(tarn(shared, case)), changes, method=method)
    assert run.end_biomass[0] == pytest.approx(right, rel=1e-3)


def test_an_unstable_fixed_step_is_named_as_the_cause(shared):
    run = simulate(balance(tarn(shared, "monthly-step-unstable")), Scenario(1), method="AB")
    assert "The step of the AB method is too long for Speck" in str(verdict(run))


def test_a_check_says_when_a_web_cannot_run(shared):
    with pytest.raises(InputError) as refusal:
        simulate(balance(tarn(shared, "empty-pool-blocks-run")), Scenario(1))
    assert (
        check(shared / "cases/foodweb/empty-pool-blocks-run/tarn.eiixml").problems == refusal.value.problems
    )
