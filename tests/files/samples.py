"""Small inputs, written out by hand so that each test can change one thing."""

import io
from pathlib import Path

import openpyxl
import pytest

from ecocore import InputError
from ecocore.files.formats.document import Document

R_FILES = Path(__file__).parent / "r"

ENSEMBLE = {
    "SSB_obs.csv": "year,Cod,Sole é\n1990,11.5,10.2\n1991,11.6,10.3\n1992,,10.1\n",
    "Sigma_obs.csv": "variable,Cod,Sole é\nCod,0.01,0\nSole é,0,0.04\n",
    "SSB_a.csv": "year,Cod,Sole é\n1990,12.5,11.2\n1991,12.6,11.3\n1992,,11.1\n",
    "Sigma_a.csv": "variable,Cod,Sole é\nCod,0.02,0.01\nSole é,0.01,0.09\n",
}
WEB = {
    "bay_model.csv": (
        "Group,Type,Biomass,PB,QB,EE,ProdCons,BioAcc,Unassim,DetInput,Détritus,Trawl,Trawl.disc\n"
        "Young cod,0,,1.2,,,,0,0.2,,1,0,0.001\n"
        "Cod,0,1.5,0.5,3,,,0,0.2,,1,0.25,0.01\n"
        "Krill,0,,5,20,0.9,,0,0.3,,1,0,0\n"
        "Algae,1,20,100,,,,0,0,,1,0,0\n"
        "Détritus,2,10,,,,,0,0,0,0,0,0\n"
        "Trawl,3,,,,,,,,,1,,\n"
    ),
    "bay_diet.csv": (
        "Group,Young cod,Cod,Krill,Algae\n"
        "Young cod,,0.01,,\n"
        "Cod,,,,\n"
        "Krill,1,0.89,,\n"
        "Algae,,,0.75,\n"
        "Détritus,,,0.25,\n"
        "Import,,0.1,,\n"
    ),
    "bay_pedigree.csv": (
        "Group,Biomass,PB,QB,Diet\nYoung cod,0.5,0.4,0.3,0.2\nCod,0.1,0.2,0.3,0.4\n"
        "Krill,0.8,0.5,0.5,0.6\nAlgae,0.3,0.3,0,0\nDétritus,0,0,0,0\n"
    ),
    "bay_stanza_groups.csv": (
        "StGroupNum,StanzaGroup,nstanzas,VBGF_Ksp,VBGF_d,Wmat,BAB,RecPower\n1,Cod,2,0.2,0.66667,0.1,0,1\n"
    ),
    "bay_stanzas.csv": (
        "StGroupNum,StanzaNum,GroupNum,Group,First,Last,Z,Leading\n"
        "1,1,1,Young cod,0,23,1.2,FALSE\n1,2,2,Cod,24,423,0.5,TRUE\n"
    ),
}
PRODUCTION = {"hake.csv": "year,catch,index\n2001,1293.5,1.78\n2002,212.4,\n2003,195.25,0.91\n"}
CALIBRATION = {"lake.csv": "time,Hare,Lynx é\n0.5,30.5,4\n1.5,47.25,\n3,70,9.5\n"}


def documents(files):
    return [
        Document(name, text if isinstance(text, bytes) else text.encode()) for name, text in files.items()
    ]


def edited(files, name, old, new):
    assert old in files[name]
    return {**files, name: files[name].replace(old, new)}


def without(files, *names):
    return {name: text for name, text in files.items() if name not in names}


def write(files, folder):
    folder.mkdir(parents=True, exist_ok=True)
    for document in documents(files):
        (folder / document.name).write_bytes(document.content)
    return folder


def content(value):
    """An input's record without what says where it came from."""
    if isinstance(value, tuple):
        return [content(item) for item in value]
    origin = ("name", "file", "checksums", "notes", "warnings")
    return {key: item for key, item in value.to_record().items() if key not in origin}


def problems(read, files, **options):
    with pytest.raises(InputError) as refusal:
        read(documents(files), **options)
    return [str(problem) for problem in refusal.value.problems]


def export_table(name, columns, *rows):
    typed = ",".join(f"{column}:System.Single" for column in columns.split())
    return f'<Table Name="{name}" Columns="{typed}">{"".join(f"<Row>{row}</Row>" for row in rows)}</Table>\n'


# The same web as EwE exports it: rows in no order, unknowns as -9999, and the pedigree as rank codes.
EXPORT = {
    "bay.eiixml": '<?xml version="1.0"?>\n<EwEModel Name="bay">\n'
    + export_table(
        "EcopathGroup",
        "GroupID Sequence GroupName Type Biomass ProdBiom ConsBiom EcoEfficiency ProdCons BiomAcc Unassim "
        "DtImports ImpVar vbK Emigration",
        "1,5,Détritus,2,10,-9999,-9999,0,0,0,0,0,0,-1,0",
        "7,2,Cod,0,1.5,0.5,3,-9999,-9999,0,0.2,0,0.1,0.2,0",
        "3,1,Young cod,0,0.1,1.2,8,-9999,-9999,0,0.2,0,0,0.2,0",
        '4,3,"Krill",0,-9999,5,20,0.9,-9999,0,0.3,0,0,1,0',
        "5,4,Algae,1,20,100,0,-9999,-9999,0,0,0,0,1,0",
    )
    + export_table(
        "EcopathDietComp",
        "DetritusFate Diet PredID PreyID",
        *("0,0.01,7,3", "0,0.89,7,4", "0,1,3,4", "0,0.75,4,5", "1,0.25,4,1", "1,0,7,1", "1,0,3,1", "1,0,5,1"),
    )
    + export_table("EcopathFleet", "FleetID FleetName Sequence", "9,Trawl,1")
    + export_table(
        "EcopathCatch",
        "DiscardMortality Discards FleetID GroupID Landing",
        "0.5,0.02,9,7,0.25",
        "1,0.001,9,3,0",
    )
    + export_table("EcopathDiscardFate", "DiscardFate FleetID GroupID", "1,9,1")
    + export_table("Pedigree", "Confidence LevelID", "30,5", "70,8")
    + export_table(
        "EcopathGroupPedigree",
        "Confidence GroupID LevelID VarName",
        *(",7,5,BiomassAreaInput", ",7,8,PBInput", "45,7,8,DietComp", ",7,8,TCatchInput"),
    )
    + export_table(
        "Stanza", "BABsplit LeadingLifeStage RecPower StanzaID StanzaName WmatWinf", "0,2,1,4,Cod,0.1"
    )
    + export_table(
        "StanzaLifeStage", "AgeStart GroupID Mortality StanzaID vbK", "24,7,0,4,0.3", "0,3,0,4,0.3"
    )
    + "</EwEModel>\n"
}


# The same web again, as EwE saves its grids.
GRIDS = {
    "bay-Basic input.csv": (
        ',"Group name","Hab area (proportion)","Biomass in habitat area (t/km²)","Total mortality (/year)",'
        '"Production / biomass (/year)","Consumption / biomass (/year)","Ecotrophic Efficiency",'
        '"Unassim. consumption",\n,Cod,,,,,,,,\n1,"Young cod",1,0.1522,1.2,,8.389,,0.2,\n'
        "2,Cod,0.5,3,0.5,,3,,0.2,\n"
        "3,Krill,1,,,5,20,0.9,0.3,\n4,Algae,1,20,,100,,,,\n5,Détritus,1,10,,,,,,\n"
    ),
    "bay-Diet composition.csv": (
        ',"Prey \\ predator",1,2,3,\n1,"Young cod",0,0.01,0,\n2,Cod,0,0,0,\n3,Krill,1,0.89,0,\n'
        '4,Algae,0,0,0.75,\n5,Détritus,0,0,0.25,\n,Import,0,0.1,0,\n,Sum,1,1,1,\n,"(1 - Sum)",0,0,0,\n'
    ),
    "bay-Landings.csv": ',"Group name","Trawl (t/km²/year)",Total,\n,Cod,,,\n2,Cod,0.25,0.25,\n',
    "bay-Discards.csv": ',"Group name","Trawl (t/km²/year)",\n1,"Young cod",0.001,\n2,Cod,0.02,\n',
    "bay-Discard mortality rate.csv": ',"Group name",Trawl,\n0,"Young cod",1,\n1,Cod,0.5,\n',
    "bay-Discard fate.csv": ',"Fleet name",Détritus,Export,Sum,\n1,Trawl,1,0,1,\n',
}


def workbook(files, title=None):
    """A sheet for each table, with its numbers stored as numbers."""

    def typed(cell):
        try:
            return float(cell)
        except ValueError:
            return {"": None, "TRUE": True, "FALSE": False}.get(cell, cell)

    book, saved = openpyxl.Workbook(write_only=True), io.BytesIO()
    for name, table in files.items():
        sheet = book.create_sheet(name.removesuffix(".csv").removeprefix("bay_"))
        if title:
            sheet.append([None, title])
            sheet.append([])
        for line in table.splitlines():
            sheet.append([None] * bool(title) + [typed(cell) for cell in line.split(",")])
    book.save(saved)
    return saved.getvalue()


SETTINGS = {
    "prior.toml": """format = 1
# Pêche
[shared_short_term]
variance = { family = "gamma", shape = 2.5, rate = 10 }
""",
    "scenario.json": """{
"years": 20,
"edits": [{"target": "ForcedFRate", "group": "Sole é", "years": [1, 9], "value": 0.5}]
}
""",
}
