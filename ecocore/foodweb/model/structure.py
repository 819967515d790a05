"""What all draws of a model share, as the tables that the kernels read."""

import numpy as np

from ecocore.foodweb.kernels import arrays
from ecocore.foodweb.kernels.ageing import MONTH
from ecocore.foodweb.model.detritus import fate_shares
from ecocore.foodweb.model.parameters import Model, sum_by_group

# Groups that turn over more often than this in a year are solved together, at a cost that is cubic in them.
_BLOCK_TURNOVER, _MOST_IN_BLOCK = 5.0, 32


def build_structure(model: Model, method: str) -> arrays.Structure:
    balanced, size = model.balance, len(model.kind)
    match_rpath = balanced.match_rpath
    fates = np.insert(fate_shares(balanced.web, match_rpath)[: size - 1], 0, 0.0, axis=0)
    stanzas, species = _age_tables(model)

    groups = np.zeros(size, arrays.GROUP)
    for name in ("unassimilated", "foraging_speed", "pooled_handling", "shared_arena", "outside_input"):
        groups[name] = getattr(model, name)
    groups["outflow"] = np.where(model.kind == 2, np.maximum(1.0, fates.sum(axis=1)), 1.0)
    groups["is_stanza"][stanzas["group"]] = True
    groups["sized_by_capacity"][stanzas["group"]] = match_rpath and model.staged and method == "AB"

    links = np.zeros(len(model.prey), arrays.LINK)
    links["prey"], links["feeder"] = model.prey, model.feeder
    links["switching"] = model.switching if model.coupled else 0.0
    starts = np.flatnonzero(np.diff(model.feeder, prepend=0))
    diets = np.zeros(len(starts), arrays.DIET)
    diets["feeder"] = model.feeder[starts]
    diets["start"], diets["stop"] = starts, np.append(starts, len(links))[1:]
    block, block_links = _block(model)
    return arrays.Structure(
        groups=groups,
        links=links,
        diets=diets,
        fates=np.ascontiguousarray(fates.T),
        fishing=_fishing_links(model),
        stanzas=stanzas,
        species=species,
        growth=np.concatenate([[], *(structure.growth for structure in balanced.species)]),
        block=block,
        block_links=block_links,
        tolerance=model.tolerance,
        adjusts_foraging=bool(model.foraging_speed.any()),
        bands_ages=method == "Rosenbrock",
        plain=bool((links["switching"] == 1).all()) and not model.pools_links,
        pooled=model.pools_links,
        coupled=model.coupled,
        staged=model.staged,
        records_stanzas_late=match_rpath,
        holds_forced_biomass=not match_rpath,
    )


def _fishing_links(model: Model) -> np.ndarray:
    links, prices = np.zeros(len(model.fishing), arrays.FISHING_LINK), model.balance.web.prices
    links["group"], links["fleet"] = model.fishing["group"], model.fishing["fleet"]
    if prices is not None:
        is_landed = model.fishing["destination"] == 0
        links["price"] = is_landed * prices.to_numpy(float)[links["group"] - 1, links["fleet"]]
    return links


def _block(model: Model) -> tuple[np.ndarray, np.ndarray]:
    """The fastest living groups and then every pool, with the links among them."""
    base, size = model.base, len(model.kind)
    eaten = sum_by_group(base.base_flow, model.prey, size)
    turnover = (base.other_mortality + eaten / base.base_biomass)[0]
    living = 1 + np.flatnonzero((model.kind[1:] < 2) & (turnover[1:] > _BLOCK_TURNOVER))
    fastest = living[np.argsort(-turnover[living], kind="stable")][:_MOST_IN_BLOCK]
    block = np.append(np.sort(fastest), np.flatnonzero(model.kind == 2))
    position = np.full(size, -1)
    position[block] = np.arange(len(block))
    ends = enumerate(zip(position[model.prey], position[model.feeder], strict=True))
    return block, np.array([(k, *pair) for k, pair in ends if min(pair) >= 0], arrays.BLOCK_LINK)


def _age_tables(model: Model) -> tuple[np.ndarray, np.ndarray]:
    index = model.index
    stanzas, species, offset = [], [], 0
    for one in model.balance.species:
        for group, first, last, capacity in zip(one.groups, one.first, one.last, one.capacity, strict=True):
            span = (offset, offset + first, offset + last + 1)
            # So many arrivals make up for a month of the balance's rate of immigration.
            biomass = model.balance.table.at[group, "Biomass"]
            immigrants = biomass * np.expm1(MONTH * model.outside_input[index[group]] / biomass)
            stanzas.append((index[group], *span, capacity, one.weight_kept, one.feeding_exponent, immigrants))
        ages = (offset, offset + len(one.numbers))
        spawning = (one.maturity_weight, one.spawning_output, one.numbers[0], one.recruitment_power)
        species.append((index[one.groups[0]], len(stanzas) - len(one.groups), len(stanzas), *ages, *spawning))
        offset = ages[1]
    return np.array(stanzas, arrays.STANZA), np.array(species, arrays.SPECIES)
