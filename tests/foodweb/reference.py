"""Reads Rpath's stored results, and the webs behind them."""

import gzip
import json
from functools import cache

import numpy as np

from ecocore.files import read_foodweb
from ecocore.foodweb import balance

MODELS = {
    "EBS": "data/rpath/Ecosense_EBS_base.csv",
    "GOA": "data/rpath/Ecosense_GOA_base.csv",
    "REco": "data/rpath/REco_model.csv",
    "AB": "data/rpath/AB_model.csv",
    "Toy": "reference/rpath/toy/Toy_model.csv",
    "field-ebs-aclim-72": "data/field/ebs-aclim-72/EBS_ACLIM_72_base.csv",
    "field-gen37": "data/field/gen37/gen37_model.csv",
}
# Rpath's name for each of our arrays.
DRAWN_ARRAYS = {
    "B_BaseRef": "base_biomass",
    "PBopt": "production",
    "FtimeQBOpt": "base_ration",
    "MzeroMort": "other_mortality",
    "ActiveRespFrac": "respiration",
    "QQ": "base_flow",
    "VV": "vulnerability",
    "DD": "handling",
    "PredPredWeight": "rival_weight",
    "PreyPreyWeight": "prey_weight",
}
SHARED_ARRAYS = {
    "UnassimRespFrac": "unassimilated",
    "FtimeAdj": "foraging_speed",
    "HandleSelf": "pooled_handling",
    "ScrambleSelf": "shared_arena",
    "HandleSwitch": "switching",
}


@cache
def balanced(shared, model, match_rpath=True):
    return balance(read_foodweb(shared / MODELS[model]), match_rpath=match_rpath)


def stored(shared, name):
    path = shared / "reference" / "rpath" / name
    return json.loads(gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes())


def scenario_record(shared, name):
    return next(record for record in stored(shared, "scenarios.json") if record["id"] == name)


def assert_matches(ours, theirs, what=""):
    """Relative 1e-8, or absolute 1e-14 where the reference is 0."""
    ours, theirs = np.asarray(ours, float), np.asarray(theirs, float)
    assert ours.shape == theirs.shape, what
    zero = theirs == 0
    np.testing.assert_allclose(ours[~zero], theirs[~zero], rtol=1e-8, atol=0, err_msg=what)
    np.testing.assert_allclose(ours[zero], 0, atol=1e-14, err_msg=what)
