"""Make the fictional Marrow Sea food web: `python assets/examples/make_foodweb.py [FOLDER]`.

A temperate shelf of 100,000 km², in t/km². The numbers are invented, in the ranges usual for such seas, and
the four assessed stocks have about the biomass that they reach in 2025 in the Marrow Sea ensemble. Without a
FOLDER, this renews the bundled files, the web's history, and the record that `foodweb.example` loads.
"""

import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd

from ecocore.files import read_foodweb
from ecocore.files.inputs.writing import as_csv, foodweb_files
from ecocore.foodweb import FoodWeb, ForcingSeries, Scenario, balance, simulate

SEED = 2025
SOLVED = np.nan

# Biomass, PB, QB and EE, then how well the group is known.
LIVING = {
    "Minke whales": (0.045, 0.03, 9.5, SOLVED, "counted"),
    "Porpoises": (0.012, 0.09, 24.0, SOLVED, "counted"),
    "Grey seals": (0.018, 0.11, 21.0, SOLVED, "counted"),
    "Diving seabirds": (0.005, 0.14, 72.0, SOLVED, "counted"),
    "Gulls": (0.002, 0.16, 80.0, SOLVED, "counted"),
    "Spiny dogfish": (0.14, 0.22, 2.6, SOLVED, "surveyed"),
    "Skates": (0.22, 0.3, 2.1, SOLVED, "surveyed"),
    "Juvenile cod": (SOLVED, 1.5, SOLVED, SOLVED, "surveyed"),
    "Marrow cod": (1.15, 0.62, 2.7, SOLVED, "assessed"),
    "Whiting": (0.95, 0.9, 4.2, SOLVED, "surveyed"),
    "Haddock": (1.1, 0.8, 3.6, SOLVED, "surveyed"),
    "Juvenile plaice": (SOLVED, 1.1, SOLVED, SOLVED, "surveyed"),
    "Spotted plaice": (1.8, 0.52, 3.0, SOLVED, "assessed"),
    "Dab": (2.1, 0.7, 3.8, SOLVED, "surveyed"),
    "Mackerel": (1.6, 0.55, 4.0, SOLVED, "surveyed"),
    "Blue herring": (8.5, 0.6, 4.4, SOLVED, "assessed"),
    "Silver sprat": (5.6, 1.25, 6.2, SOLVED, "assessed"),
    "Sandeels": (SOLVED, 1.5, 6.0, 0.8, "inferred"),
    "Gobies": (SOLVED, 1.7, 6.5, 0.8, "inferred"),
    "Squid": (SOLVED, 3.0, 11.0, 0.75, "inferred"),
    "Edible crabs": (1.5, 0.65, 3.4, SOLVED, "sampled"),
    "Langoustine": (1.1, 0.9, 4.4, SOLVED, "surveyed"),
    "Shrimps": (SOLVED, 2.6, 11.0, 0.75, "inferred"),
    "Starfish and urchins": (11.0, 0.7, 3.2, SOLVED, "sampled"),
    "Bivalves": (42.0, 0.9, 4.5, SOLVED, "sampled"),
    "Worms": (30.0, 2.0, 9.5, SOLVED, "sampled"),
    "Amphipods": (13.0, 3.4, 16.0, SOLVED, "sampled"),
    "Jellyfish": (0.7, 2.2, 8.0, SOLVED, "inferred"),
    "Krill": (11.0, 4.2, 16.0, SOLVED, "sampled"),
    "Copepods": (24.0, 8.5, 30.0, SOLVED, "sampled"),
    "Microzooplankton": (8.0, 32.0, 95.0, SOLVED, "sampled"),
    "Kelp": (16.0, 3.0, SOLVED, SOLVED, "sampled"),
    "Phytoplankton": (18.0, 135.0, SOLVED, SOLVED, "surveyed"),
}
PRODUCERS = ["Kelp", "Phytoplankton"]
POOLS = {"Discards": 0.4, "Detritus": 120.0}

# The relative uncertainty of biomass, PB, QB and diet.
PEDIGREE = {
    "assessed": (0.1, 0.1, 0.2, 0.2),
    "counted": (0.3, 0.2, 0.3, 0.4),
    "surveyed": (0.3, 0.2, 0.3, 0.3),
    "sampled": (0.5, 0.3, 0.3, 0.3),
    "inferred": (0.6, 0.4, 0.4, 0.4),
}

# Percentages, before the scatter that stomach samples would add.
DIETS = {
    "Minke whales": "Sandeels 30, Blue herring 25, Silver sprat 15, Mackerel 4, Krill 11, Import 15",
    "Porpoises": "Whiting 18, Sandeels 22, Blue herring 20, Silver sprat 18, Gobies 14, "
    "Juvenile cod 3, Squid 5",
    "Grey seals": "Sandeels 34, Marrow cod 12, Juvenile cod 4, Whiting 8, Haddock 8, Spotted plaice 9, "
    "Dab 10, Blue herring 12, Skates 1, Squid 2",
    "Diving seabirds": "Sandeels 44, Silver sprat 36, Blue herring 11, Whiting 3, Juvenile cod 1, Gobies 5",
    "Gulls": "Discards 34, Sandeels 20, Silver sprat 16, Edible crabs 5, Bivalves 10, Import 15",
    "Spiny dogfish": "Blue herring 30, Silver sprat 12, Mackerel 10, Whiting 6, Dab 6, Squid 10, "
    "Edible crabs 8, Sandeels 12, Jellyfish 6",
    "Skates": "Shrimps 32, Edible crabs 14, Langoustine 8, Sandeels 14, Gobies 10, Dab 6, Juvenile plaice 3, "
    "Worms 13",
    "Juvenile cod": "Shrimps 26, Krill 18, Amphipods 18, Copepods 10, Gobies 10, Worms 8, Silver sprat 6, "
    "Sandeels 4",
    "Marrow cod": "Silver sprat 27, Blue herring 17, Sandeels 9, Whiting 4, Haddock 4, Dab 7, "
    "Juvenile cod 2, Juvenile plaice 2, Langoustine 7, Edible crabs 7, Shrimps 9, Worms 4, Squid 1",
    "Whiting": "Silver sprat 24, Sandeels 17, Blue herring 7, Shrimps 18, Krill 18, Gobies 7, "
    "Juvenile cod 1.5, Whiting 2, Worms 4, Squid 1.5",
    "Haddock": "Worms 26, Starfish and urchins 20, Bivalves 12, Amphipods 16, Shrimps 8, Sandeels 10, "
    "Krill 7, Langoustine 1",
    "Juvenile plaice": "Worms 48, Amphipods 28, Bivalves 18, Shrimps 6",
    "Spotted plaice": "Worms 46, Bivalves 30, Amphipods 10, Starfish and urchins 7, Shrimps 4, Sandeels 3",
    "Dab": "Worms 30, Amphipods 24, Starfish and urchins 20, Bivalves 16, Shrimps 7, Gobies 3",
    "Mackerel": "Copepods 30, Krill 24, Sandeels 9, Silver sprat 8, Jellyfish 2, Squid 1, Import 26",
    "Blue herring": "Copepods 62, Krill 31, Amphipods 5, Sandeels 2",
    "Silver sprat": "Copepods 84, Krill 9, Microzooplankton 7",
    "Sandeels": "Copepods 72, Krill 10, Microzooplankton 8, Worms 5, Phytoplankton 5",
    "Gobies": "Amphipods 44, Worms 28, Copepods 20, Shrimps 8",
    "Squid": "Krill 42, Shrimps 14, Silver sprat 14, Sandeels 10, Gobies 8, Copepods 12",
    "Edible crabs": "Bivalves 42, Worms 20, Starfish and urchins 12, Amphipods 8, Kelp 3, Detritus 15",
    "Langoustine": "Worms 34, Amphipods 22, Bivalves 14, Shrimps 5, Detritus 25",
    "Shrimps": "Amphipods 16, Worms 20, Copepods 18, Phytoplankton 8, Detritus 38",
    "Starfish and urchins": "Bivalves 28, Worms 14, Kelp 14, Amphipods 4, Detritus 40",
    "Bivalves": "Phytoplankton 52, Microzooplankton 6, Detritus 42",
    "Worms": "Detritus 84, Phytoplankton 11, Microzooplankton 3, Amphipods 2",
    "Amphipods": "Detritus 68, Phytoplankton 24, Microzooplankton 5, Kelp 3",
    "Jellyfish": "Copepods 68, Krill 10, Microzooplankton 22",
    "Krill": "Phytoplankton 56, Copepods 16, Microzooplankton 16, Detritus 12",
    "Copepods": "Phytoplankton 78, Microzooplankton 15, Detritus 7",
    "Microzooplankton": "Phytoplankton 62, Detritus 38",
}
DIET_SCATTER = 0.08

# Landings and discards, in t/km² a year.
FLEETS = {
    "Demersal trawlers": {
        "Marrow cod": (0.34, 0.025),
        "Juvenile cod": (0.005, 0.04),
        "Whiting": (0.13, 0.08),
        "Haddock": (0.29, 0.07),
        "Langoustine": (0.19, 0.02),
        "Spotted plaice": (0.09, 0.02),
        "Skates": (0.018, 0.008),
        "Spiny dogfish": (0.006, 0.008),
        "Squid": (0.02, 0.0),
        "Dab": (0.01, 0.07),
    },
    "Beam trawlers": {
        "Spotted plaice": (0.38, 0.05),
        "Juvenile plaice": (0.0, 0.09),
        "Dab": (0.06, 0.2),
        "Marrow cod": (0.03, 0.004),
        "Skates": (0.01, 0.006),
        "Shrimps": (0.22, 0.04),
        "Starfish and urchins": (0.0, 0.16),
    },
    "Pelagic seiners": {
        "Blue herring": (1.9, 0.03),
        "Silver sprat": (1.7, 0.0),
        "Mackerel": (0.42, 0.02),
        "Sandeels": (0.9, 0.0),
        "Whiting": (0.0, 0.015),
    },
    "Inshore boats": {
        "Edible crabs": (0.21, 0.01),
        "Langoustine": (0.04, 0.0),
        "Marrow cod": (0.04, 0.0),
        "Bivalves": (0.35, 0.0),
        "Porpoises": (0.0, 0.0003),
        "Grey seals": (0.0, 0.0003),
        "Diving seabirds": (0.0, 0.0001),
    },
}

# In millions of a currency for each thousand tonnes. Inshore boats land fresher fish, and are paid more.
PRICES = {
    **{"Marrow cod": 3.0, "Juvenile cod": 1.2, "Whiting": 1.1, "Haddock": 1.7, "Langoustine": 6.5},
    **{"Spotted plaice": 2.0, "Skates": 1.8, "Spiny dogfish": 1.0, "Squid": 4.2, "Dab": 0.7, "Shrimps": 3.6},
    **{"Blue herring": 0.5, "Silver sprat": 0.3, "Mackerel": 1.2, "Sandeels": 0.25, "Edible crabs": 2.2},
    "Bivalves": 1.5,
}
PREMIUMS = {"Inshore boats": 1.3}

# The years of the made-up history, and how the sea departs from the balance in them.
HISTORY_YEARS = range(2001, 2026)
SURVEYED = ["Marrow cod", "Spotted plaice", "Haddock", "Whiting", "Blue herring", "Silver sprat"]
EFFORT_SWINGS = {
    "Demersal trawlers": 0.7,
    "Beam trawlers": 0.2,
    "Pelagic seiners": 0.4,
    "Inshore boats": 0.1,
}
PRODUCTION_SD, SURVEY_SD, AREA_KM2 = 0.05, 0.15, 100_000

# The juvenile group, its length in months, the growth rate K and the relative weight at maturity.
AGE_STRUCTURED = {
    "Marrow cod": ("Juvenile cod", 24, 0.24, 0.1),
    "Spotted plaice": ("Juvenile plaice", 24, 0.2, 0.07),
}


def group_table() -> pd.DataFrame:
    living = pd.DataFrame([row[:4] for row in LIVING.values()], list(LIVING), ["Biomass", "PB", "QB", "EE"])
    is_producer = living.index.isin(PRODUCERS)
    living = living.assign(Type=1.0 * is_producer, BioAcc=0.0, Unassim=np.where(is_producer, 0.0, 0.2))
    living.loc[["Bivalves", "Worms", "Amphipods", "Copepods"], "Unassim"] = 0.3
    pools = pd.DataFrame({"Biomass": POOLS, "Type": 2.0, "BioAcc": 0.0, "Unassim": 0.0, "DetInput": 0.0})
    fleets = pd.DataFrame({"Type": 3.0}, list(FLEETS))
    return pd.concat([living, pools, fleets]).assign(ProdCons=np.nan)


def diet_table(rng: np.random.Generator) -> pd.DataFrame:
    diet = pd.DataFrame(0.0, [*LIVING, *POOLS, "Import"], list(LIVING))
    for feeder, text in DIETS.items():
        prey, percentages = zip(*(item.rsplit(" ", 1) for item in text.split(", ")), strict=True)
        shares = np.array(percentages, float) * rng.lognormal(0, DIET_SCATTER, len(prey))
        thousandths = np.round(1000 * shares / shares.sum())
        thousandths[thousandths.argmax()] += 1000 - thousandths.sum()
        diet.loc[list(prey), feeder] = thousandths / 1000
    return diet


def catch_table(column: int) -> pd.DataFrame:
    catches = {fleet: {group: pair[column] for group, pair in FLEETS[fleet].items()} for fleet in FLEETS}
    return pd.DataFrame(catches).reindex([*LIVING, *POOLS]).fillna(0.0)


def price_table() -> pd.DataFrame:
    is_landed = catch_table(0) > 0
    prices = is_landed.mul(pd.Series(PRICES).reindex(is_landed.index, fill_value=0.0), axis=0)
    return (prices * [PREMIUMS.get(fleet, 1.0) for fleet in FLEETS]).round(2)


def stanza_tables() -> tuple[pd.DataFrame, pd.DataFrame]:
    species, stanzas = {}, {}
    for adult, (juvenile, months, growth, maturity) in AGE_STRUCTURED.items():
        species[adult] = {"VBGF_Ksp": growth, "VBGF_d": 0.66667, "Wmat": maturity, "BAB": 0, "RecPower": 1}
        for group, first, last in ((juvenile, 0, months - 1), (adult, months, 400)):
            ages = {"First": first, "Last": last, "Z": LIVING[group][1], "Leading": group == adult}
            stanzas[group] = {"Species": adult, **ages}
    return pd.DataFrame.from_dict(species, orient="index"), pd.DataFrame.from_dict(stanzas, orient="index")


def marrow_web() -> FoodWeb:
    groups = group_table()
    fates = pd.DataFrame({"Discards": 1.0 * (groups["Type"] == 3), "Detritus": 1.0 * (groups["Type"] < 2)})
    quality = {group: row[4] for group, row in LIVING.items()} | dict.fromkeys(POOLS, "inferred")
    pedigree = pd.DataFrame(
        [PEDIGREE[q] for q in quality.values()], list(quality), ["Biomass", "PB", "QB", "Diet"]
    )
    diet = diet_table(np.random.default_rng(SEED))
    tables = groups, fates, catch_table(0), catch_table(1), diet, pedigree, *stanza_tables()
    return FoodWeb(*tables, name="marrow", prices=price_table())


def history_tables() -> dict[str, pd.DataFrame]:
    """Catches and surveys of a sea whose plankton also varied, which the catches alone cannot explain."""
    rng, years, first = np.random.default_rng(SEED), len(HISTORY_YEARS), HISTORY_YEARS[0]
    swing = np.sin(np.linspace(0, 2 * np.pi, years))
    forcing = [
        ForcingSeries("effort", first, np.exp(size * swing), fleet) for fleet, size in EFFORT_SWINGS.items()
    ]
    forcing.append(ForcingSeries("production", first, rng.lognormal(0, PRODUCTION_SD, years)))
    run = simulate(balance(marrow_web()), Scenario(years, forcing=forcing))
    surveys = run["biomass"].sel(group=SURVEYED) * rng.lognormal(0, SURVEY_SD, (years, len(SURVEYED)))

    def laid_out(values: pd.Series, series: str, kind: str, error: float) -> pd.DataFrame:
        table = (AREA_KM2 * values).round().rename("Value").rename_axis(["Group", "Year"]).reset_index()
        table = table.assign(
            Series=series, Type=kind, Stdev=(error * table["Value"]).round(), Scale=1 / AREA_KM2
        )
        return table[["Series", "Type", "Year", "Group", "Value", "Stdev", "Scale"]]

    return {
        "surveys": laid_out(surveys.T.to_series(), "trawl survey", "index", SURVEY_SD),
        "catches": laid_out(run["catch"].sel(group=list(PRICES)).T.to_series(), "catches", "catch", np.nan),
    }


if __name__ == "__main__":
    folder = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent / "marrow-web"
    folder.mkdir(parents=True, exist_ok=True)
    for name, content in foodweb_files(marrow_web(), "marrow").items():
        (folder / name).write_bytes(content)
    if len(sys.argv) == 1:
        (history := Path(__file__).parent / "marrow-history").mkdir(exist_ok=True)
        for name, content in as_csv(history_tables()).items():
            (history / name).write_bytes(content)
        record = json.dumps(read_foodweb("marrow-web").to_record(), separators=(",", ":"))
        (Path(__file__).parent / "records" / "marrow-web.json").write_bytes(f"{record}\n".encode())
