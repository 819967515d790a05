"""Catches by quarter or month keep their quarters, however the times are written."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from ecocore.files import read_production_series
from ecocore.production import ProductionData

YEARS = range(2001, 2005)
CATCHES = np.arange(10.0, 26).reshape(4, 4)
CELLS = [(year, quarter, CATCHES[year - 2001, quarter - 1]) for year in YEARS for quarter in (1, 2, 3, 4)]
LAYOUTS = {
    "a column": ["year,quarter,catch,index", *(f"{y},{q},{c},5" for y, q, c in CELLS)],
    "decimal years": ["timeC,obsC,timeI,obsI", *(f"{y + (q - 1) / 4},{c},{y}.5,5" for y, q, c in CELLS)],
    "2001Q1": ["year,catch,index", *(f"{y}Q{q},{c},5" for y, q, c in CELLS)],
    "dates": ["date,catch,index", *(f"{y}-{3 * q - 2:02}-01,{c},5" for y, q, c in CELLS)],
    "months": [
        "year,month,catch,index",
        *(f"{y},{3 * q - m},{c / 3},5" for y, q, c in CELLS for m in (2, 1, 0)),
    ],
    "fleets": [
        "year,quarter,fleet,catch,index",
        *(
            f"{y},Q{q},{fleet},{share * c},5"
            for y, q, c in CELLS
            for fleet, share in (("trawl", 0.75), ("net", 0.25), ("total", 1))
        ),
    ],
    "across": [
        "year,catch Q1,catch Q2,catch Q3,catch Q4,index",
        *(f"{y},{','.join(map(str, CATCHES[y - 2001]))},5" for y in YEARS),
    ],
}


def read(tmp_path, lines):
    (tmp_path / "stock.csv").write_text("\n".join(lines), encoding="utf-8")
    return read_production_series(tmp_path / "stock.csv")


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_quarters(tmp_path, layout):
    data = read(tmp_path, LAYOUTS[layout])
    assert_allclose(data._quarters(), CATCHES)
    assert_allclose(ProductionData.from_record(data.to_record())._quarters(), CATCHES)
    assert_allclose(data.between(2002, 2003)._quarters(), CATCHES[1:3])


@pytest.mark.parametrize("layout", ["a column", "months", "fleets"])
def test_a_data_frame_gives_them_too(tmp_path, layout):
    read(tmp_path, LAYOUTS[layout])
    table = pd.read_csv(tmp_path / "stock.csv")
    table = table[(table != "total").all(axis=1)]
    assert_allclose(ProductionData.from_table(table)._quarters(), CATCHES)
    catch, index = (
        table.drop(columns=other).rename(columns={own: "mass"}).assign(taxon="cod")
        for own, other in (("catch", "index"), ("index", "catch"))
    )
    assert_allclose(ProductionData.from_long(catch, index)._quarters(), CATCHES)


def test_yearly_catches_may_come_first_and_quarters_may_be_missing(tmp_path):
    times = [2001, 2002, 2003, 2003.25, 2003.5, 2003.75, 2004, 2004.5, 2004.75, 2005]
    data = read(tmp_path, ["year,catch,index", *(f"{time},7,5" for time in times)])
    known = [[0, 0, 0, 0], [0, 0, 0, 0], [1, 1, 1, 1], [1, 0, 1, 1], [1, 0, 0, 0]]
    assert np.isfinite(data._quarters()).tolist() == known


@pytest.mark.parametrize("shares", [(0,), (0, 0.5), (0, 1 / 3, 2 / 3), np.arange(6) / 6])
def test_other_periods_are_only_added_to_years(tmp_path, shares):
    data = read(tmp_path, ["year,catch,index", *(f"{y + share:.3f},7,5" for y in YEARS for share in shares)])
    assert data.quarterly_catch is None and data.to_record()["format"] < 3
    assert (data.catch == 7 * len(shares)).all(axis=None)


def test_a_year_whose_total_holds_more_is_not_split(tmp_path):
    data = read(tmp_path, [*LAYOUTS["a column"], "2002,total,99,5"])
    assert np.isnan(data._quarters()).all(axis=1).tolist() == [False, True, False, False]
