import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ecocore import InputError
from ecocore.foodweb import balance
from ecocore.results import verdict
from tests.foodweb.webs import NAN, changed, marrow, pond


def test_a_small_web_by_hand():
    table = balance(pond()).table
    assert table["EE"].iloc[:3].tolist() == pytest.approx([0.4 / 1, 6 / 20, 60 / 200])
    assert table["TL"].tolist() == pytest.approx([3, 2, 1, 1, 1, 4])
    waste = (0.6 + 1.2) + (14 + 16) + 140
    assert table.loc["Litter", "PB"] == pytest.approx((waste / 2 + 0.1) / 50)


@settings(max_examples=15)
@given(st.lists(st.sampled_from(["Biomass", "PB", "PB and QB", "EE"]), min_size=3, max_size=3))
def test_any_one_unknown_of_each_group_is_recovered(unknowns):
    truth = balance(pond()).table
    cells = {}
    for group, unknown in zip(["Perch", "Grazers", "Algae"], unknowns, strict=True):
        cells[group, "EE"] = truth.loc[group, "EE"]
        cells |= {(group, column): NAN for column in unknown.split(" and ")}
        if unknown == "PB and QB" and group != "Algae":
            cells[group, "ProdCons"] = truth.loc[group, "GE"]
    pd.testing.assert_frame_equal(balance(changed(pond(), groups=cells)).table, truth, rtol=1e-12)


def test_an_overdrawn_group_is_explained():
    balanced = balance(changed(pond(), groups={("Grazers", "Biomass"): 1.0}))
    assert list(balanced.faults) == ["Grazers"]
    assert "1.5 times" in balanced.faults["Grazers"]
    assert "Perch (100%)" in balanced.faults["Grazers"]
    assert verdict(balanced).lines == ["The web does not balance at Grazers.", *balanced.warnings]
    assert "does not balance at Grazers" in repr(balanced)


def test_negative_respiration_and_a_contradicted_efficiency_are_explained():
    faults = balance(changed(pond(), groups={("Perch", "QB"): 0.55, ("Algae", "EE"): 0.9})).faults
    assert "respire" in faults["Perch"]
    assert "imply an EE of 0.3, not 0.9" in faults["Algae"]


@pytest.mark.parametrize(
    ("cannibalism", "words"),
    [
        (0.5, "Perch: the web cannot be balanced.*Lower those diet shares"),
        (1 / 12, "Perch have no single solution"),
    ],
)
def test_a_web_that_cannot_be_balanced_says_what_to_try(cannibalism, words):
    web = changed(
        pond(),
        groups={("Perch", "Biomass"): NAN, ("Perch", "EE"): 0.5},
        diet={("Perch", "Perch"): cannibalism, ("Grazers", "Perch"): 1 - cannibalism},
    )
    with pytest.raises(InputError, match=words):
        balance(web)


def test_two_unknowns_in_one_group_are_refused():
    with pytest.raises(InputError, match="Perch"):
        balance(changed(pond(), groups={("Perch", "Biomass"): NAN}))


def test_pools_that_only_feed_each_other_are_refused():
    with pytest.raises(InputError, match="Litter, Mud pass all their surplus"):
        balance(changed(pond(), fates={("Litter", "Mud"): 1.0, ("Mud", "Litter"): 1.0}))


def test_production_equals_its_uses_in_the_bundled_web():
    balanced = marrow()
    living = balanced.table[balanced.table["Type"] < 2]
    used = balanced.flows.sum(axis=1)[living.index]
    np.testing.assert_allclose(living["Biomass"] * living["PB"] * living["EE"], used, atol=1e-12)
