"""Solves the Ecopath balance of a web."""

import numpy as np
import pandas as pd

from ecocore.core import InputError, checks_arguments
from ecocore.foodweb.inputs.web import DETRITUS, FLEET, FoodWeb, other_production
from ecocore.foodweb.model.balance import Balance
from ecocore.foodweb.model.detritus import balance_pools
from ecocore.foodweb.model.faults import find_faults, flow_notes, refuse_without_biomass
from ecocore.foodweb.model.stanzas import age_structures
from ecocore.foodweb.model.unknowns import filled_in, share, solve_living


@checks_arguments
def balance(web: FoodWeb, *, match_rpath: bool = False) -> Balance:
    """Solve a web for the biomass, P/B, Q/B or ecotrophic efficiency that each living group lacks.

    Group i satisfies B_i P_i E_i = H_i + A_i + Σ_j c_ij R_j B_j, with biomass B, production P and consumption
    R per unit biomass and year, ecotrophic efficiency E, catch H, diet shares c, and A the accumulation
    plus net emigration. The biomass and R of stanzas follow first from the leading stanza of their species.

    `match_rpath` reproduces the faults of Rpath 1.0.0, here and in every run made from the result.
    A web that cannot be solved raises `InputError`. One that solves to an impossible value, such as E above
    1, is returned with those groups in `faults`.

    Source: Lucey, Gaichas and Aydin (2020), Ecological Modelling 427, 109057.

    >>> from ecocore import foodweb
    >>> foodweb.balance(foodweb.example()).faults
    {}
    """
    species = age_structures(web, match_rpath=match_rpath)
    given, notes = filled_in(web, species, match_rpath)
    n_living, n = int((given["Type"] < DETRITUS).sum()), int((given["Type"] < FLEET).sum())
    kind = given["Type"].to_numpy(float)[:n_living]
    diet = web.diet.fillna(0.0) * np.where(kind < 1, 1 - kind, 1.0)
    shares = diet.to_numpy(float)[:n]
    removal, other = (web.landings + web.discards).to_numpy(float), other_production(web).iloc[:n_living]
    net_emigration = other["Emigration"] - other["Immigration"]
    taken = removal.sum(axis=1)[:n_living] + (other["BioAcc"] + net_emigration).to_numpy()
    rate = (other["BioAccRate"] + other["EmigRate"]).to_numpy()

    biomass, production, ration, efficiency = solve_living(
        web.name, given.iloc[:n_living], shares, taken, rate
    )
    eaten = shares @ (ration * biomass)
    implied = share(taken + rate * biomass + eaten[:n_living], biomass * production)
    overdetermined = given[["Biomass", "PB", "EE"]].notna().all(axis=1).to_numpy()[:n_living]
    efficiency = np.where(np.isnan(efficiency), implied, efficiency)
    # Rpath trusts a given EE even where the flows contradict it, and the group then starts off its balance.
    mortality = production * (1 - np.where(overdetermined & (not match_rpath), implied, efficiency))

    unassimilated = np.nan_to_num(given["Unassim"].to_numpy(float)[:n_living])
    waste = biomass * (mortality + unassimilated * ration)
    pools = balance_pools(web, waste, eaten[n_living:], match_rpath)
    fleets = np.zeros(len(given) - n)
    columns = {
        "Type": given["Type"],
        "Biomass": np.concatenate([biomass, pools.biomass, fleets]),
        "PB": np.concatenate([production, pools.turnover, fleets]),
        "QB": np.concatenate([ration, np.zeros(n - n_living), fleets]),
        "EE": np.concatenate([efficiency, pools.efficiency, fleets]),
    }
    table = pd.DataFrame(columns).rename_axis("Group")
    table["GE"] = given["ProdCons"].fillna(pd.Series(share(columns["PB"], columns["QB"]), table.index))
    table["TL"] = _trophic_levels(web.name, diet.to_numpy(float), removal)
    balanced = Balance(
        web, match_rpath, table, {}, diet, np.append(mortality, pools.mortality), species, notes
    )
    if not match_rpath:
        refuse_without_biomass(balanced, pools_too=False)
    balanced.faults.update(find_faults(balanced, implied, overdetermined))
    balanced.notes.extend(flow_notes(balanced))
    return balanced


def _trophic_levels(name: str, diet: np.ndarray, removal: np.ndarray) -> np.ndarray:
    n, n_living = len(diet) - 1, diet.shape[1]
    local = np.zeros((n, n))
    local[:n_living] = (diet[:n] / np.where(diet[n] < 1, 1 - diet[n], 1.0)).T
    try:
        levels = np.linalg.solve(np.eye(n) - local, np.ones(n))
    except np.linalg.LinAlgError:
        cause = "some groups feed only on each other. Give one of them a producer or detritus to eat."
        raise InputError(f"the web cannot be balanced: {cause}", file=name) from None
    return np.append(levels, 1 + share(levels @ removal, removal.sum(axis=0)))
