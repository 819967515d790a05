"""The links and parameters of the dynamics, derived from a balance.

Group arrays start with Outside, the source of primary production and imports and the sink of landings.
"""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from ecocore.core import InputError
from ecocore.foodweb.inputs.edits import EVERY, FIELDS, LINK_PARAMETERS, OUTSIDE, RUN_SETTINGS, Edit
from ecocore.foodweb.inputs.scenario import Scenario
from ecocore.foodweb.inputs.web import DEFAULT_VULNERABILITY
from ecocore.foodweb.model.balance import ROUNDING, Balance
from ecocore.foodweb.model.detritus import fate_shares
from ecocore.foodweb.model.faults import refuse_without_biomass
from ecocore.foodweb.model.unknowns import share

FAST_LOSS = 24.0
# The dynamics divide by biomass, so an empty pool that nothing enters or leaves is given this much.
_TRACE = 1e-20
FISHING_LINK = np.dtype([("group", int), ("fleet", int), ("destination", int), ("rate", float)])


@dataclass(frozen=True, eq=False)
class Parameters:
    """What differs between Ecosense draws. Each array has a row per draw, or one row that all share."""

    # By group.
    start_biomass: np.ndarray
    base_biomass: np.ndarray
    production: np.ndarray
    base_ration: np.ndarray
    other_mortality: np.ndarray
    respiration: np.ndarray
    fast: np.ndarray
    fishing_scale: np.ndarray
    # By group, and used for stanzas only: factors on the balance's numbers and on its growth per unit eaten.
    abundance: np.ndarray
    conversion: np.ndarray
    # By feeding link.
    base_flow: np.ndarray
    vulnerability: np.ndarray
    handling: np.ndarray
    rival_weight: np.ndarray
    prey_weight: np.ndarray


@dataclass(frozen=True, eq=False)
class Model:
    """What all draws of a web share, and in `base` the parameters of the balance itself."""

    balance: Balance
    base: Parameters
    kind: np.ndarray
    prey: np.ndarray
    feeder: np.ndarray
    fishing: np.ndarray
    outside_input: np.ndarray
    emigration: np.ndarray
    unassimilated: np.ndarray
    foraging_speed: np.ndarray
    pooled_handling: np.ndarray
    shared_arena: np.ndarray
    switching: np.ndarray
    # Whether a stanza's biomass is the sum over its ages. Rpath's Ecosense draws lose this.
    staged: bool = True
    coupled: bool = True
    tolerance: float = 0.001  # the relative error allowed in one adaptive step
    rk4_steps: int = 4
    burn_years: int = -1
    limits: tuple[float, float] = (1e-4, 1e4)

    @property
    def index(self) -> dict[str, int]:
        return {name: i for i, name in enumerate([OUTSIDE, *self.balance.groups])}

    @property
    def pools_links(self) -> bool:
        return bool(self.pooled_handling.any() or self.shared_arena.any())


def build_model(balanced: Balance, scenario: Scenario | None = None, **run_settings: Any) -> Model:
    """The model of a balance with these `run_settings`, and then the scenario's changes to it."""
    model = replace(_default_model(balanced), **run_settings)
    if scenario is not None:
        scenario.check(balanced.web)
        for number, edit in enumerate(scenario.edits, 1):
            if not edit.is_forcing:
                model = _edited(model, edit, scenario.file, f"edit {number}")
    return model


def sum_by_group(values: np.ndarray, groups: np.ndarray, size: int) -> np.ndarray:
    """Sum (draw, link) values over the links of each group."""
    cells = (np.arange(len(values))[:, None] * size + groups).ravel()
    return np.bincount(cells, values.ravel(), len(values) * size).reshape(len(values), size)


def respired_share(
    feeds: np.ndarray, production: np.ndarray, ration: np.ndarray, waste: np.ndarray
) -> np.ndarray:
    """1 − P/Q − the unassimilated share, for the groups that feed."""
    return np.where(feeds, 1 - production / np.where(feeds, ration, 1.0) - waste, 0.0)


def pooling_weights(groups: np.ndarray, flow: np.ndarray, vulnerability: np.ndarray) -> np.ndarray:
    """Each link's share of the effective search of all links with the same group at one end."""
    search = flow * vulnerability / (vulnerability - 1)
    total = sum_by_group(search, groups, int(groups.max(initial=0)) + 1)[:, groups]
    return search / np.where(total > 0, total, 1.0)


@lru_cache(maxsize=4)
def _default_model(balanced: Balance) -> Model:
    refuse_without_biomass(balanced)
    n = len(balanced.other_mortality)

    def by_group(values: np.ndarray, outside: float) -> np.ndarray:
        return np.append(outside, np.nan_to_num(np.asarray(values, float)[:n]))

    table = balanced.table
    kind = by_group(table["Type"], 1)
    biomass, production, ration = (by_group(table[column], 1) for column in ("Biomass", "PB", "QB"))
    biomass = np.where(biomass > 0, biomass, _TRACE)
    unassimilated = by_group(balanced.web.groups["Unassim"], 0)
    mortality = by_group(balanced.other_mortality, 0)
    prey, feeder, flow = _feeding_links(balanced, kind, biomass * production, biomass * ration)
    feeds = (ration > 0) & (np.arange(n + 1) > 0)
    vulnerability = np.full((1, len(flow)), DEFAULT_VULNERABILITY)
    outside_input, conversion = np.zeros(n + 1), np.ones(n + 1)
    if not balanced.match_rpath:
        # Growth and waste are those of the balance, whatever the links into a group add up to.
        intake = np.bincount(feeder, flow, n + 1) / biomass
        uneven = (intake > 0) & ~np.isclose(intake, ration, rtol=ROUNDING, atol=0)
        conversion = np.where(uneven, share(ration, intake), 1.0)
        unassimilated = unassimilated * conversion
        kind = np.where((kind == 1) & feeds, share(production, intake), kind)
        ration = np.where(uneven & feeds, intake, ration)
        vulnerability[0] = _stated_vulnerability(balanced, prey, feeder)
        imports = balanced.web.groups["DetInput"].where(table["Type"] == 2)
        outside_input = by_group(imports, 0) + by_group(balanced.other_flows["Immigration"], 0)
    base = Parameters(
        start_biomass=biomass[None],
        base_biomass=biomass[None],
        production=production[None],
        base_ration=np.where(kind == 1, production, ration)[None],
        other_mortality=mortality[None],
        respiration=respired_share(feeds, production, ration, unassimilated)[None],
        fast=(mortality * biomass > FAST_LOSS)[None],
        fishing_scale=np.ones((1, n + 1)),
        abundance=np.ones((1, n + 1)),
        conversion=conversion[None],
        base_flow=flow[None],
        vulnerability=vulnerability,
        handling=np.full((1, len(flow)), 1000.0),
        rival_weight=pooling_weights(prey, flow[None], vulnerability),
        prey_weight=pooling_weights(feeder, flow[None], vulnerability),
    )
    return Model(
        balance=balanced,
        base=base,
        kind=kind,
        prey=prey,
        feeder=feeder,
        fishing=_fishing_links(balanced, biomass[1:]),
        outside_input=outside_input,
        emigration=by_group(balanced.other_flows["Emigration"], 0) / biomass,
        unassimilated=unassimilated,
        foraging_speed=np.zeros(n + 1),
        pooled_handling=np.zeros(n + 1),
        shared_arena=np.zeros(n + 1),
        switching=np.ones(len(flow)),
    )


def _feeding_links(
    balanced: Balance, kind: np.ndarray, output: np.ndarray, intake: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Source, feeder and base flow: photosynthesis first, then each feeder's prey and imports."""
    plants = 1 + np.flatnonzero((kind[1:] > 0) & (kind[1:] <= 1))
    gross = balanced.table["GE"].to_numpy()[plants - 1]
    photosynthesis = kind[plants] * output[plants] / np.where((kind[plants] < 1) & (gross > 0), gross, 1.0)
    diet = balanced.diet.to_numpy(float)
    flows = (diet * intake[1 : 1 + diet.shape[1]]).T
    feeder, prey = np.nonzero(flows > 0)
    return (
        np.append(np.zeros(len(plants), int), (prey + 1) % len(diet)),
        np.append(plants, feeder + 1),
        np.append(photosynthesis, flows[feeder, prey]),
    )


def _stated_vulnerability(balanced: Balance, prey: np.ndarray, feeder: np.ndarray) -> np.ndarray | float:
    if (stated := balanced.web.vulnerability) is None:
        return DEFAULT_VULNERABILITY
    return np.where(prey > 0, stated.to_numpy(float)[prey - 1, feeder - 1], DEFAULT_VULNERABILITY)


def _fishing_links(balanced: Balance, biomass: np.ndarray) -> np.ndarray:
    web, n = balanced.web, len(biomass)
    fates, discards = fate_shares(web, balanced.match_rpath)[n:], web.discards.to_numpy(float)
    first_pool = n + 1 - fates.shape[1]
    routes = [(0, web.landings.to_numpy(float))]
    routes += [(first_pool + pool, discards * fate) for pool, fate in enumerate(fates.T)]
    if not balanced.match_rpath:
        # Discards that reach no pool are dead all the same. Their destination is -1.
        unassigned = 1 - fates.sum(axis=1)
        routes.append((-1, discards * np.where(unassigned > 1e-12, unassigned, 0.0)))
    rows = [
        (group + 1, fleet, destination, removed[group, fleet] / biomass[group])
        for destination, removed in routes
        for fleet, group in np.argwhere(removed.T > 0).tolist()
    ]
    return np.array(rows, FISHING_LINK)


def _edited(model: Model, edit: Edit, file: str, place: str) -> Model:
    field = FIELDS[edit.target]
    if edit.target in RUN_SETTINGS:
        kind = type(getattr(model, field))
        return replace(model, **{field: kind(edit.value)})
    index = model.index
    if edit.target in LINK_PARAMETERS:
        chosen = np.ones(len(model.prey), bool)
        for name, ends in ((edit.prey, model.prey), (edit.predator, model.feeder)):
            if name != EVERY:
                chosen &= ends == index[str(name)]
        if not chosen.any():
            cause = f"the web has no link from '{edit.prey}' to '{edit.predator}'. Check the diet."
            raise InputError(cause, file=file, place=place)
    else:
        chosen = np.arange(len(index)) == index[str(edit.group)]
    value = edit.value == 0 if edit.target == "NoIntegrate" else edit.value
    if hasattr(model.base, field):
        return replace(model, base=_with_value(model.base, field, chosen, value))
    return _with_value(model, field, chosen, value)


def _with_value(owner: Any, array: str, chosen: np.ndarray, value: float) -> Any:
    return replace(owner, **{array: np.where(chosen, value, getattr(owner, array))})
