"""Reads a food web from the XML export of Ecopath with Ecosim (EwE)."""

import csv
import io
from collections.abc import Sequence
from xml.etree.ElementTree import ParseError

import numpy as np
import pandas as pd
from defusedxml import DefusedXmlException, ElementTree

from ecocore.core import Findings, InputError, frames, limits, quoted
from ecocore.files.formats.document import Document
from ecocore.files.formats.names import tidy
from ecocore.files.formats.numerals import Notation
from ecocore.files.formats.table import Table
from ecocore.files.formats.text import decode
from ecocore.files.inputs.rpath import WebTables, checked_web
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
)

Columns = Sequence[str]
NamesById = dict[float, str]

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
# Tables with a row for each thing. The others have one for each pair.
_LISTS = ("EcopathGroup", "EcopathFleet", "Stanza")
# EwE fixes the exponent of growth, and leaves the oldest age to be computed.
_GROWTH_EXPONENT, _NOMINAL_SPAN = 0.66667, 400


class _Export:
    """The export's tables. Each is a list of column names and rows of comma-separated values."""

    def __init__(self, document: Document, findings: Findings) -> None:
        self.file, self._findings = document.name, findings
        text = decode(document, findings).lstrip()
        if text.count("<") > 2 * limits.CELLS:
            raise InputError(f"the export has more than the limit of {limits.CELLS:,} rows", file=self.file)
        groups = text.partition('Name="EcopathGroup"')[2].partition("</Table>")[0]
        limits.check_count(groups.count("<Row"), limits.GROUPS, "groups", self.file)
        try:
            root = ElementTree.fromstring(text, forbid_dtd=True)
        except DefusedXmlException:
            raise InputError("the file declares XML entities, which are not read", file=self.file) from None
        except (ParseError, ValueError) as error:
            raise InputError(f"the XML is damaged or cut short ({error})", file=self.file) from None
        self._elements = {element.get("Name"): element for element in root.iterfind("Table")}
        if "EcopathGroup" not in self._elements:
            raise InputError("this XML is not an EwE export: it has no table 'EcopathGroup'", file=self.file)

    def frame(self, name: str, needed: Columns, optional: Columns = (), text: str = "") -> pd.DataFrame:
        """Columns of numbers, and one of `text`. A table or optional column that is absent is empty."""
        table = self._table(name, [*needed, text] if text else needed)
        present, found = table.present([*needed, *optional]), Findings()
        frame = pd.DataFrame(table.numbers(list(present.values()), found), columns=list(present))
        found.stop_if_any()
        frame = frame.reindex(columns=[*needed, *optional])
        return frame.assign(**{text: table.texts(table.find(text) or 0)}) if text else frame

    def _table(self, name: str, needed: Columns) -> Table:
        file, element = f"{self.file}, table '{name}'", self._elements.get(name)
        if element is None or len(element) == 0:
            return Table(name, file, list(needed), [], [])
        limits.check_count(len(element), limits.GROUPS if name in _LISTS else limits.GROUPS**2, "rows", file)
        header = [column.partition(":")[0].strip() for column in element.get("Columns", "").split(",")]
        rows = []
        for number, row in enumerate(element, 1):
            try:
                cells = next(csv.reader(io.StringIO((row.text or "").strip())), [])
            except csv.Error:
                cells = []
            if len(cells) != len(header):
                cause = f"the row has {len(cells)} values for {len(header)} columns"
                raise InputError(cause, file=file, place=f"row {number}")
            # The row's number stands first, as its label in messages.
            rows.append([str(number), *map(tidy, cells)])
        table = Table(name, file, ["", *header], rows, [], Notation.of(rows, ","))
        table.require(*needed)
        return table

    def note(self, text: str) -> None:
        self._findings.note(text, self.file)

    def by_name(self, ids: pd.Series, names: NamesById, table: str) -> pd.Series:
        if len(unknown := ids[~ids.isin(list(names))]):
            cause = f"{ids.name} {unknown.iloc[0]:g} does not exist"
            raise InputError(cause, file=f"{self.file}, table '{table}'", place=f"row {unknown.index[0] + 1}")
        return ids.map(names)

    def grid(self, values: pd.Series, rows: pd.Series, columns: pd.Series) -> pd.DataFrame:
        if len(repeated := rows[pd.concat([rows, columns], axis=1).duplicated()]):
            raise InputError(f"{values.name} is given twice for '{repeated.iloc[0]}'", file=self.file)
        return values.set_axis(pd.MultiIndex.from_arrays([rows.to_numpy(), columns.to_numpy()])).unstack()


def read_eiixml(document: Document, name: str, findings: Findings) -> FoodWeb:
    export = _Export(document, findings)
    optional = [*_MIGRATION, "ImpVar", "vbK"]
    given = export.frame("EcopathGroup", ["GroupID", "Sequence", *_RATES], optional, "GroupName")
    order = np.lexsort((given["Sequence"], given["Type"].clip(lower=PRODUCER)))
    given = given.iloc[order].set_index("GroupName")
    gear = export.frame("EcopathFleet", ["FleetID", "Sequence"], text="FleetName").sort_values("Sequence")
    fleet_names = [f"{fleet} (fleet)" if fleet in given.index else fleet for fleet in gear["FleetName"]]
    if faults := list(frames.name_faults([*given.index, *fleet_names, IMPORT], "group or fleet")):
        raise InputError(faults[0], file=export.file)
    groups = dict(zip(given["GroupID"], given.index, strict=True))
    fleets = dict(zip(gear["FleetID"], fleet_names, strict=True))

    parts = {"groups": _rates(given, fleet_names, export.file, findings)}
    parts |= _flows(export, given, groups, fleets)
    parts |= _pedigree(export, groups)
    parts |= _stanzas(export, given, groups)
    origins = dict.fromkeys(TABLES, Table("", export.file, [], [], []))
    return checked_web(parts, origins, name, {document.name: document.sha256}, findings)


def _rates(given: pd.DataFrame, fleets: list[str], file: str, findings: Findings) -> pd.DataFrame:
    rates = given[list(_RATES)].rename(columns=_RATES).rename_axis(None)
    solved = ["Biomass", "PB", "QB", "EE", "ProdCons"]
    rates[solved] = rates[solved].where(rates[solved] >= 0)  # EwE marks an unknown with a negative number.
    rates["ProdCons"] = rates["ProdCons"].replace(0, np.nan)
    rates.loc[rates["Type"] >= PRODUCER, ["QB", "ProdCons"]] = np.nan
    rates.loc[rates["Type"] == DETRITUS, "EE"] = np.nan
    rates[["BioAcc", "Unassim"]] = rates[["BioAcc", "Unassim"]].fillna(0.0)

    change = given[list(_MIGRATION)].fillna(0.0)
    relative = (change[["BiomAccRate", "EmigRate"]] != 0).any(axis=1)
    for name in rates.index[relative & rates["Biomass"].isna()]:
        cause = "accumulation or emigration is a rate, and the biomass is unknown"
        findings.problem(f"{cause}. Enter it as an amount in EwE", file, frames.place(name))
    biomass = rates["Biomass"].fillna(0.0)
    accumulation = (change["BiomAccRate"] * biomass).where(change["BiomAccRate"] != 0, rates["BioAcc"])
    emigration = (change["EmigRate"] * biomass).where(change["EmigRate"] != 0, change["Emigration"])
    net = emigration - change["Immigration"]
    if net.any():
        findings.note(f"net emigration was added to BioAcc for {quoted(net.index[net != 0])}", file)
    rates["BioAcc"] = accumulation + net
    rates = rates.reindex([*rates.index, *fleets])
    rates.loc[fleets, "Type"] = FLEET
    return rates


def _flows(export: _Export, given: pd.DataFrame, groups: NamesById, fleets: NamesById) -> WebTables:
    stocks, gear = list(given.index), list(fleets.values())
    living, pools = list(given.index[given["Type"] < DETRITUS]), list(given.index[given["Type"] == DETRITUS])

    def laid_out(grid: pd.DataFrame, rows: list[str], columns: list[str]) -> pd.DataFrame:
        return grid.reindex(index=rows, columns=columns).fillna(0.0)

    links = export.frame("EcopathDietComp", ["PredID", "PreyID", "Diet", "DetritusFate"])
    predator = export.by_name(links["PredID"], groups, "EcopathDietComp")
    prey = export.by_name(links["PreyID"], groups, "EcopathDietComp")
    diet = laid_out(export.grid(links["Diet"], prey, predator), [*stocks, IMPORT], living)
    diet.loc[IMPORT] = given.loc[living, "ImpVar"].fillna(0.0)
    fates = laid_out(export.grid(links["DetritusFate"], predator, prey), stocks + gear, pools)

    def of_fleets(table: str, needed: Columns, optional: Columns = ()) -> pd.DataFrame:
        frame = export.frame(table, ["FleetID", "GroupID", *needed], optional)
        frame["group"] = export.by_name(frame["GroupID"], groups, table)
        frame["fleet"] = export.by_name(frame["FleetID"], fleets, table)
        return frame

    waste = of_fleets("EcopathDiscardFate", ["DiscardFate"])
    fates += laid_out(export.grid(waste["DiscardFate"], waste["fleet"], waste["group"]), stocks + gear, pools)
    catch = of_fleets("EcopathCatch", ["Landing", "Discards"], ["DiscardMortality"])
    dying = catch["DiscardMortality"].where(catch["DiscardMortality"] >= 0, 1.0)
    if ((dying < 1) & (catch["Discards"] > 0)).any():
        export.note("only the discards that die are counted")
    catch["Discards"] *= dying
    landings = laid_out(export.grid(catch["Landing"], catch["group"], catch["fleet"]), stocks, gear)
    discards = laid_out(export.grid(catch["Discards"], catch["group"], catch["fleet"]), stocks, gear)
    return {"diet": diet, "fates": fates, "landings": landings, "discards": discards}


def _pedigree(export: _Export, groups: NamesById) -> WebTables:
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


def _stanzas(export: _Export, given: pd.DataFrame, groups: NamesById) -> WebTables:
    optional = ["BABsplit", "LeadingLifeStage"]
    species = export.frame("Stanza", ["StanzaID", "WmatWinf", "RecPower"], optional, "StanzaName")
    stages = export.frame("StanzaLifeStage", ["StanzaID", "GroupID", "AgeStart"], ["Mortality", "vbK"])
    if stages.empty:
        return {}
    names = dict(zip(species["StanzaID"], species["StanzaName"], strict=True))
    stages["Species"] = export.by_name(stages["StanzaID"], names, "StanzaLifeStage")
    stages["Group"] = export.by_name(stages["GroupID"], groups, "StanzaLifeStage")
    # One end for all, since Rpath recomputes the oldest age only of the species that end latest.
    nominal_end = stages["AgeStart"].max() + _NOMINAL_SPAN
    growth, rows = {}, []
    for one in species.to_dict("records"):
        name = one["StanzaName"]
        ages = stages[stages["StanzaID"] == one["StanzaID"]].sort_values("AgeStart").to_dict("records")
        lead = int(one["LeadingLifeStage"]) if 1 <= one["LeadingLifeStage"] <= len(ages) else len(ages)
        for number, stage in enumerate(ages, 1):
            group = given.loc[stage["Group"]]
            end = ages[number]["AgeStart"] if number < len(ages) else nominal_end
            mortality = stage["Mortality"] if stage["Mortality"] > 0 else group["ProdBiom"]
            rows.append([stage["Group"], name, stage["AgeStart"], end - 1, mortality, number == lead])
            if number == lead:
                # Recent exports store growth with the group, and leave a default with the stage.
                rate = group["vbK"] if group["vbK"] > 0 else stage["vbK"]
                accumulation = np.nan_to_num(one["BABsplit"])
                growth[name] = [rate, _GROWTH_EXPONENT, one["WmatWinf"], accumulation, one["RecPower"]]
    return {
        "stanza_groups": pd.DataFrame(list(growth.values()), list(growth), SPECIES_COLUMNS),
        "stanzas": pd.DataFrame([row[1:] for row in rows], [row[0] for row in rows], STANZA_COLUMNS),
    }
