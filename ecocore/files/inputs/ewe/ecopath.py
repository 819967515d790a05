"""Builds a food web from EwE's tables, by the rules that EwE itself reads them with."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from ecocore.core import Findings, InputError, frames, quoted
from ecocore.files.formats.table import Table
from ecocore.files.inputs.ewe.ecosim import read_vulnerability
from ecocore.files.inputs.ewe.tables import Columns, EweTables, NamesById, distinct
from ecocore.files.inputs.web_parts import WebTables, checked_web, pedigree_apart
from ecocore.foodweb import (
    DETRITUS,
    FLEET,
    IMPORT,
    PEDIGREE_COLUMNS,
    PRODUCER,
    SPECIES_COLUMNS,
    STANZA_COLUMNS,
    TABLES,
    FoodWeb,
    age_structures,
)

_RATES = {
    "Type": "Type",
    "Biomass": "Biomass",
    "ProdBiom": "PB",
    "ConsBiom": "QB",
    "EcoEfficiency": "EE",
    "ProdCons": "ProdCons",
    "BiomAcc": "BioAcc",
    "Unassim": "Unassim",
    "DtImports": "DetInput",
}
_MIGRATION = ("BiomAccRate", "Emigration", "EmigRate", "Immigration")
_PEDIGREE = {
    "biomassareainput": "Biomass",
    "biomass": "Biomass",
    "pbinput": "PB",
    "qbinput": "QB",
    "dietcomp": "Diet",
}
# EwE fixes the exponent of growth, and leaves the oldest age to be computed.
_GROWTH_EXPONENT, _NOMINAL_SPAN = 0.66667, 400
_USUAL_UNASSIMILATED = 0.2
_CLOSED_LOOP = 1 - 1e-6
# What a species may state of its recruitment that the dynamics here lack.
_RECRUITMENT = {"FixedFecundity": "fixed fecundity", "RecStanza": "recruitment from another species"}


def web_from_ewe(
    export: EweTables, name: str, checksums: dict[str, str], findings: Findings, grids: Mapping[str, Table]
) -> FoodWeb:
    """`grids` are the files that the tables were made from, if any, so that a fault is placed in them."""
    optional = [*_MIGRATION, "OtherMort", "ImpVar", "vbK"]
    given = export.frame("EcopathGroup", ["GroupID", "Sequence", *_RATES], optional, "GroupName")
    given = given.iloc[np.lexsort((given["Sequence"], given["Type"].clip(lower=PRODUCER)))]
    given.index = pd.Index(distinct(given["GroupName"], [IMPORT]))
    if len(renamed := given.index[given.index != given["GroupName"]]):
        export.note(f"a name was taken already, so it was numbered: {quoted(renamed)}")
    gear = export.frame("EcopathFleet", ["FleetID", "Sequence"], text="FleetName").sort_values("Sequence")
    fleet_names = [f"{fleet} (fleet)" if fleet in given.index else fleet for fleet in gear["FleetName"]]
    fleet_names = distinct(fleet_names, [*given.index, IMPORT])
    if faults := list(frames.name_faults([*given.index, *fleet_names], "group or fleet")):
        raise InputError(faults[0], file=export.file)
    groups = dict(zip(given["GroupID"], given.index, strict=True))
    fleets = dict(zip(gear["FleetID"], fleet_names, strict=True))

    if (mixed := (given["Type"] > 0) & (given["Type"] < PRODUCER) & ~(given["ConsBiom"] == 0)).any():
        export.note(f"as in EwE, a mixotroph takes its whole Q/B from its diet: {quoted(given.index[mixed])}")
        given.loc[mixed, "Type"] = 0.0
    parts, fed_stanzas = _stanzas(export, given, groups)
    stanzas = parts["stanzas"] if parts else pd.DataFrame({"Leading": []}, dtype=bool)
    parts |= _other_production(export, given, stanzas.index)
    parts["groups"] = _rates(given, stanzas.index[~stanzas["Leading"]], fleet_names)
    parts |= _flows(export, given, groups, fleets)
    parts |= read_vulnerability(export, groups, parts["diet"])
    pedigree_faults = pedigree_apart(lambda _: _pedigree(export, groups), parts, findings)
    origins = dict.fromkeys(TABLES, Table("", export.file, [], [], [])) | dict(grids)
    web = checked_web(parts, origins, name, checksums, findings, pedigree_faults)
    return _with_leading_rations(web, given["ConsBiom"][fed_stanzas])


def _rates(given: pd.DataFrame, derived: pd.Index, fleets: list[str]) -> pd.DataFrame:
    """`derived` are the stanzas that do not lead. EwE stores their B and Q/B, but always recomputes them."""
    rates = given[list(_RATES)].rename(columns=_RATES)
    solved, kind = ["Biomass", "PB", "QB", "EE", "ProdCons"], rates["Type"]
    rates[solved] = rates[solved].where(rates[solved] >= 0)  # EwE marks an unknown with a negative number.
    rates[["Biomass", "ProdCons"]] = rates[["Biomass", "ProdCons"]].replace(0, np.nan)
    rates["EE"] = (1 - given["OtherMort"]).where(given["OtherMort"] > 0, rates["EE"])
    rates.loc[kind >= PRODUCER, ["QB", "ProdCons"]] = np.nan
    rates.loc[kind == DETRITUS, ["PB", "EE"]] = np.nan
    rates.loc[derived, ["Biomass", "QB", "ProdCons"]] = np.nan
    unassimilated = rates["Unassim"].where(rates["Unassim"] >= 0, _USUAL_UNASSIMILATED)
    unassimilated = unassimilated.where(unassimilated <= 1, unassimilated / 100)
    rates["Unassim"] = unassimilated.where(kind < PRODUCER, 0.0)
    rates["DetInput"] = rates["DetInput"].where((kind == DETRITUS) & (rates["DetInput"] > 0), 0.0)
    rates = rates.reindex([*rates.index, *fleets])
    rates.loc[fleets, "Type"] = FLEET
    return rates


def _other_production(export: EweTables, given: pd.DataFrame, stanzas: pd.Index) -> WebTables:
    """An amount overrules a rate, and a stanza accumulates only with its species. Settles `given` too."""
    stated = given[["BiomAcc", *_MIGRATION]].fillna(0.0)
    if len(ignored := stanzas[stated.loc[stanzas, ["BiomAcc", "BiomAccRate"]].any(axis=1).to_numpy()]):
        export.note(f"as in EwE, a stanza's own accumulation is not part of its balance: {quoted(ignored)}")
        stated.loc[ignored, ["BiomAcc", "BiomAccRate"]] = 0.0
    stated["EmigRate"] = stated["EmigRate"].clip(lower=0)
    biomass = given["Biomass"].where(given["Biomass"] > 0)
    for amount, rate, what in (
        ("BiomAcc", "BiomAccRate", "accumulation"),
        ("Emigration", "EmigRate", "emigration"),
    ):
        both = (stated[amount] != 0) & (stated[rate] != 0)
        if (differ := both & ~np.isclose(stated[rate] * biomass, stated[amount], rtol=0.01, atol=0)).any():
            export.note(
                f"{what} is given as an amount and as a rate for {quoted(given.index[differ])}. "
                "As in EwE, the amount was used"
            )
        stated.loc[both, rate] = 0.0
    # A negative flow one way is a flow the other way.
    arriving, leaving = stated["Immigration"], stated["Emigration"]
    stated["Immigration"] = arriving.clip(lower=0) - leaving.clip(upper=0)
    stated["Emigration"] = leaving.clip(lower=0) - arriving.clip(upper=0)
    given["BiomAcc"] = stated["BiomAcc"] + (stated["BiomAccRate"] * biomass).fillna(0.0)
    stated["BioAccRate"] = stated["BiomAccRate"].where(biomass.isna(), 0.0)
    other = stated.drop(columns=["BiomAcc", "BiomAccRate"])
    return {"other_production": other} if other.any(axis=None) else {}


def _flows(export: EweTables, given: pd.DataFrame, groups: NamesById, fleets: NamesById) -> WebTables:
    stocks, gear = list(given.index), list(fleets.values())
    living, pools = list(given.index[given["Type"] < DETRITUS]), list(given.index[given["Type"] == DETRITUS])

    def laid_out(grid: pd.DataFrame, rows: list[str], columns: list[str]) -> pd.DataFrame:
        return grid.reindex(index=rows, columns=columns).fillna(0.0)

    links = export.frame("EcopathDietComp", ["PredID", "PreyID", "Diet", "DetritusFate"])
    # EwE leaves empty rows behind when a group is deleted.
    links = links[links[["Diet", "DetritusFate"]].any(axis=1)]
    predator = export.by_name(links["PredID"], groups, "EcopathDietComp")
    prey = export.by_name(links["PreyID"], groups, "EcopathDietComp")
    diet = laid_out(export.grid(links["Diet"], prey, predator), [*stocks, IMPORT], living)
    diet.loc[IMPORT] = given.loc[living, "ImpVar"].fillna(0.0).clip(lower=0)
    diet.loc[:, given.loc[living, "Type"] == PRODUCER] = 0.0
    fates = laid_out(export.grid(links["DetritusFate"], predator, prey), stocks + gear, pools)

    between_pools = fates.loc[pools].to_numpy() * (1 - np.eye(len(pools)))
    if len(pools) and np.abs(np.linalg.eigvals(between_pools)).max() > _CLOSED_LOOP:
        # EwE passes each pool's surplus on once, in their order, and so never meets the loop.
        export.note("the pools pass all their surplus round a loop, so what would go back is lost instead")
        fates.loc[pools] = np.triu(fates.loc[pools])

    def of_fleets(table: str, needed: Columns, optional: Columns = ()) -> pd.DataFrame:
        frame = export.frame(table, ["FleetID", "GroupID", *needed], optional)
        frame = frame[frame[list(needed)].any(axis=1)].copy()
        frame["group"] = export.by_name(frame["GroupID"], groups, table)
        frame["fleet"] = export.by_name(frame["FleetID"], fleets, table)
        return frame

    waste = of_fleets("EcopathDiscardFate", ["DiscardFate"])
    fates += laid_out(export.grid(waste["DiscardFate"], waste["fleet"], waste["group"]), stocks + gear, pools)
    catch = of_fleets("EcopathCatch", ["Landing", "Discards"], ["DiscardMortality", "Price"])
    dying = catch["DiscardMortality"].where(catch["DiscardMortality"] >= 0, 1.0)
    if ((dying < 1) & (catch["Discards"] > 0)).any():
        export.note("only the discards that die are counted")
    catch["Discards"] *= dying
    landings = laid_out(export.grid(catch["Landing"], catch["group"], catch["fleet"]), stocks, gear)
    discards = laid_out(export.grid(catch["Discards"], catch["group"], catch["fleet"]), stocks, gear)
    flows = {"diet": diet, "fates": fates, "landings": landings, "discards": discards}
    landed = catch[(catch["Landing"] > 0) & (catch["Price"] > 0)]
    # Many exports have a price of 1 throughout, which says nothing that the landings do not.
    if (landed["Price"] != 1).any():
        flows["prices"] = laid_out(
            export.grid(landed["Price"], landed["group"], landed["fleet"]), stocks, gear
        )
    return flows


def _pedigree(export: EweTables, groups: NamesById) -> WebTables:
    """A group's pedigree is a rank code. The export's own table gives each code's confidence in per cent."""
    ranks = export.frame("EcopathGroupPedigree", ["GroupID", "LevelID"], ["Confidence"], "VarName")
    ranks["column"] = [_PEDIGREE.get(name.casefold()) for name in ranks["VarName"]]
    ranks = ranks[ranks["column"].notna() & ((ranks["LevelID"] > 0) | (ranks["Confidence"] > 0))]
    if ranks.empty:
        return {}
    levels = export.frame("Pedigree", ["LevelID", "Confidence"])
    by_level = dict(zip(levels["LevelID"], levels["Confidence"], strict=True))
    confidence = ranks["Confidence"].where(ranks["Confidence"] > 0, ranks["LevelID"].map(by_level))
    if len(unknown := ranks.loc[confidence.isna(), "LevelID"]):
        cause = f"the pedigree's rank code {unknown.iloc[0]:g} has no confidence in the table 'Pedigree'"
        raise InputError(cause, file=export.file)
    names = export.by_name(ranks["GroupID"], groups, "EcopathGroupPedigree")
    pedigree = export.grid(confidence / 100, names, ranks["column"])
    pedigree = pedigree.reindex(index=list(groups.values()), columns=PEDIGREE_COLUMNS)
    export.note(
        "the pedigree's rank codes became relative errors through the export's confidence intervals (30% is "
        f"0.3). The {int(pedigree.isna().sum().sum())} cells with no rank are 0, which means no uncertainty"
    )
    return {"pedigree": pedigree.fillna(0.0)}


def _stanzas(export: EweTables, given: pd.DataFrame, groups: NamesById) -> tuple[WebTables, list[str]]:
    """The two tables, and the stanzas whose Q/B is the input although another stanza leads."""
    optional = ["BABsplit", "LeadingLifeStage", "LeadingCB", *_RECRUITMENT]
    species = export.frame("Stanza", ["StanzaID", "WmatWinf", "RecPower"], optional, "StanzaName")
    stages = export.frame("StanzaLifeStage", ["StanzaID", "GroupID", "AgeStart"], ["Mortality", "vbK"])
    if stages.empty:
        return {}, []
    species["StanzaName"] = distinct(species["StanzaName"])
    names = dict(zip(species["StanzaID"], species["StanzaName"], strict=True))
    stages["Species"] = export.by_name(stages["StanzaID"], names, "StanzaLifeStage")
    stages["Group"] = export.by_name(stages["GroupID"], groups, "StanzaLifeStage")
    # The stage's own mortality is only a copy of its P/B, and is often out of date.
    production = stages["Group"].map(given["ProdBiom"])
    stages["Z"] = production.where(production > 0, stages["Mortality"])
    if len(
        stale := stages["Group"][
            (stages["Mortality"] > 0) & (abs(stages["Mortality"] / stages["Z"] - 1) > 0.01)
        ]
    ):
        export.note(f"the stored mortality is not the P/B of {quoted(stale)}. As in EwE, P/B was used")
    for column, what in _RECRUITMENT.items():
        if len(using := species["StanzaName"][species[column] > 0]):
            export.note(f"{what} was not used, for {quoted(using)}")

    # EwE gives a new species 2.25 here, and its balance never looks at it.
    if (barren := ~species["WmatWinf"].between(0, 1, inclusive="left")).any():
        named = quoted(species["StanzaName"][barren])
        export.note(f"no fish of {named} can reach the weight at maturity, so recruitment is held constant")
        species.loc[barren, ["WmatWinf", "RecPower"]] = 0.0

    # One end for all, since Rpath recomputes the oldest age only of the species that end latest.
    nominal_end = stages["AgeStart"].max() + _NOMINAL_SPAN
    growth, rows, fed = {}, [], []
    for one in species.to_dict("records"):
        ages = stages[stages["StanzaID"] == one["StanzaID"]].sort_values("AgeStart")
        if len(ages) < 2:
            continue
        lead = ages.iloc[_position(one["LeadingLifeStage"], len(ages))]
        feeder = (
            ages["Group"].iloc[_position(one["LeadingCB"], len(ages))]
            if one["LeadingCB"] >= 0
            else lead["Group"]
        )
        if feeder != lead["Group"] and given.at[feeder, "ConsBiom"] > 0:
            fed.append(feeder)
            given.loc[lead["Group"], "ConsBiom"] = given.at[feeder, "ConsBiom"]
        # Recent exports store growth with the group, and leave a default with the stage.
        rate = given.at[lead["Group"], "vbK"] if given.at[lead["Group"], "vbK"] > 0 else lead["vbK"]
        accumulation = np.nan_to_num(one["BABsplit"])
        growth[one["StanzaName"]] = [rate, _GROWTH_EXPONENT, one["WmatWinf"], accumulation, one["RecPower"]]
        first = np.append(0, ages["AgeStart"][1:])
        last = np.append(first[1:], nominal_end) - 1
        rows.append(ages.assign(First=first, Last=last, Leading=ages["Group"] == lead["Group"]))
    if not rows:
        return {}, []
    return {
        "stanza_groups": pd.DataFrame(list(growth.values()), list(growth), SPECIES_COLUMNS),
        "stanzas": pd.concat(rows).set_index("Group").rename_axis(None)[list(STANZA_COLUMNS)],
    }, fed


def _position(number: float, count: int) -> int:
    """Of the stanza with this number. EwE takes the nearest that exists, and the oldest if none is given."""
    return count - 1 if np.isnan(number) else int(np.clip(number, 1, count)) - 1


def _with_leading_rations(web: FoodWeb, rations: pd.Series) -> FoodWeb:
    """With the Q/B of each leading stanza that gives the stanzas of `rations` theirs."""
    if rations.empty:
        return web
    groups = web.groups.copy()
    for species in age_structures(web, match_rpath=False):
        for stanza, ration in zip(species.groups, species.ration, strict=True):
            if stanza in rations.index:
                groups.loc[species.leading, "QB"] *= rations[stanza] / ration
    return replace(web, groups=groups)
