"""Takes the vulnerabilities from a model's Ecosim scenario, and names the parts of it that are not used."""

import pandas as pd

from ecocore.core import InputError, listed
from ecocore.files.inputs.ewe.tables import EweTables, NamesById
from ecocore.foodweb import DEFAULT_VULNERABILITY

_LINKS = "EcosimScenarioForcingMatrix"
# EwE allows 1, at which a flow no longer depends on its feeder. The dynamics need a little more.
_LEAST_VULNERABILITY, _MOST_VULNERABILITY = 1.0001, 1e15
# Older databases have each link's prey under PredID, and EwE turns them round when it opens one.
_FIRST_VERSION_NOT_SWAPPED = 6.04022
# Each group's settings, with the value at which a setting has no effect.
_GROUP_SETTINGS = {
    "FtimeAdjust": ("feeding time adjustment", 0),
    "RiskTime": ("predators' effect on feeding time", 0),
    "QmQo": ("density-dependent catchability", 1),
    "CmCo": ("handling time", 1000),
    "SwitchPower": ("prey switching", 0),
    "Pbmaxs": ("the producers' maximum P/B", 2),
    "AdditivePredMort": ("the additive share of predation", 1),
}
_SCENARIO_TABLES = {
    "EcosimScenarioPredPreyShape": "forcing and mediation functions",
    "EcosimScenarioCapacityDrivers": "environmental responses",
    "EcosimScenarioLandingsShape": "price elasticity",
    "EcosimScenarioFleet": "fishing effort over time",
}
_MODEL_TABLES = {"EcosimStanzaShape": "egg and hatchery forcing", "EcosimTimeSeries": "time series"}


def read_vulnerability(tables: EweTables, groups: NamesById, diet: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """The web's `vulnerability`, if any link has its own. A scenario that cannot be read stops nothing."""
    try:
        return _read(tables, groups, diet)
    except InputError as error:
        tables.note(f"the Ecosim scenario was not used, so every vulnerability is 2: {error.problems[0]}")
        return {}


def _read(tables: EweTables, groups: NamesById, diet: pd.DataFrame) -> dict[str, pd.DataFrame]:
    links = tables.frame(_LINKS, ["ScenarioID", "PredID", "PreyID", "vulnerability"])
    scenarios = tables.frame("EcosimScenario", ["ScenarioID"], ["LastSaved"], "ScenarioName")
    if links.empty and scenarios.empty:
        return {}
    scenario, title = links["ScenarioID"].max(), "the Ecosim scenario"
    if len(scenarios):
        last = scenarios.sort_values(["LastSaved", "ScenarioID"], na_position="first").iloc[-1]
        scenario, title = last["ScenarioID"], f"{title} '{last['ScenarioName']}'"
        title += f" (the last saved of {len(scenarios)})" if len(scenarios) > 1 else ""

    # A scenario numbers the groups afresh.
    own = tables.frame("EcosimScenarioGroup", ["ScenarioID", "GroupID", "EcopathGroupID"], [*_GROUP_SETTINGS])
    own = own[own["ScenarioID"] == scenario]
    names = dict(zip(own["GroupID"], own["EcopathGroupID"].map(groups), strict=True)) or groups
    links = links[(links["ScenarioID"] == scenario) & (links["vulnerability"] > 0)]
    swapped = tables.frame("UpdateLog", [], ["Version"])["Version"].max() < _FIRST_VERSION_NOT_SWAPPED
    prey, feeder = ("PredID", "PreyID") if swapped else ("PreyID", "PredID")
    links = links.assign(prey=links[prey].map(names), feeder=links[feeder].map(names))
    links = links.dropna().drop_duplicates(["prey", "feeder"], keep="last")
    stated = tables.grid(links["vulnerability"], links["prey"], links["feeder"])
    stated = stated.reindex(index=diet.index[:-1], columns=diet.columns).where(diet.iloc[:-1] > 0)
    stated = stated.fillna(DEFAULT_VULNERABILITY).clip(_LEAST_VULNERABILITY, _MOST_VULNERABILITY)

    count = int((stated != DEFAULT_VULNERABILITY).sum().sum())
    used = f"{title} leaves every vulnerability at 2"
    if count:
        used = f"{count} links take their vulnerability from {title}, except when matching Rpath"
    unused = _unused(tables, scenario, own)
    tables.note(used + (f". Not used from it: {listed(unused, most=len(unused))}" if unused else ""))
    return {"vulnerability": stated} if count else {}


def _unused(tables: EweTables, scenario: float, groups: pd.DataFrame) -> list[str]:
    unused = [
        name
        for column, (name, neutral) in _GROUP_SETTINGS.items()
        if ((groups[column] >= 0) & (groups[column] != neutral)).any()
    ]
    for table, name in _SCENARIO_TABLES.items():
        if (tables.frame(table, [], ["ScenarioID"])["ScenarioID"] == scenario).any():
            unused.append(name)
    arenas = tables.frame("EcosimScenarioArena", [], ["ScenarioID", "PredID", "PredSharedID"])
    arenas = arenas[arenas["ScenarioID"] == scenario].dropna()
    if (arenas["PredID"] != arenas["PredSharedID"]).any():
        unused.append("shared foraging arenas")
    nutrients = tables.frame("EcosimScenario", [], ["ScenarioID", "NutBaseFreeProp", "NutForcingShapeID"])
    nutrients = nutrients[nutrients["ScenarioID"] == scenario]
    if ((nutrients["NutBaseFreeProp"] < 0.999) | (nutrients["NutForcingShapeID"] > 0)).any():
        unused.append("nutrients")
    return unused + [name for table, name in _MODEL_TABLES.items() if tables.has_rows(table)]
