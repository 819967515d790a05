"""Axes, colours, and names that must stay text."""

import re
from dataclasses import replace
from itertools import combinations
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.colors import to_rgb

from ecocore import ensemble, plots
from ecocore.plots import Axis, palette
from tests.elicitation.seas import small_sea

AWKWARD = ("<img src=x onerror=alert(1)>", r"$$\frac{a$$", "{label} @x", "_Cod & \x07 سمك")
NUMBERS = st.floats(-1e12, 1e12, allow_subnormal=False).filter(lambda x: x == 0 or abs(x) > 1e-12)
# Machado, Oliveira and Fernandes (2009), on linear RGB, at full severity.
SIGHTS = {
    "usual": np.eye(3),
    "protanopia": [
        [0.152286, 1.052583, -0.204868],
        [0.114503, 0.786281, 0.099216],
        [-0.003882, -0.048116, 1.051998],
    ],
    "deuteranopia": [
        [0.367322, 0.860646, -0.227968],
        [0.280085, 0.672501, 0.047413],
        [-0.01182, 0.04294, 0.968881],
    ],
    "tritanopia": [
        [1.255528, -0.076749, -0.178779],
        [-0.078411, 0.930809, 0.147602],
        [0.004733, 0.691367, 0.3039],
    ],
}
_TO_XYZ = np.array([[0.4124, 0.3576, 0.1805], [0.2126, 0.7152, 0.0722], [0.0193, 0.1192, 0.9505]])


def awkward_prior():
    sea = small_sea()
    names = dict(zip(sea.variables, AWKWARD, strict=True))

    def renamed(source, name):
        errors = source.covariance.rename(index=names, columns=names)
        return ensemble.Source(name, source.values.rename(columns=names), errors)

    simulators = tuple(map(renamed, sea.simulators, AWKWARD))
    data = replace(sea, observations=renamed(sea.observations, "obs"), simulators=simulators, name=AWKWARD[0])
    return ensemble.sample_prior(data, draws=20)


def linear(colour):
    rgb = np.array(to_rgb(colour))
    return np.where(rgb <= 0.04045, rgb / 12.92, ((rgb + 0.055) / 1.055) ** 2.4)


def contrast(one, other):
    low, high = sorted(_TO_XYZ[1] @ linear(colour) for colour in (one, other))
    return (high + 0.05) / (low + 0.05)


def lab(colour, sight):
    xyz = _TO_XYZ @ (SIGHTS[sight] @ linear(colour)).clip(0, 1) / _TO_XYZ.sum(axis=1)
    x, y, z = np.where(xyz > 0.008856, np.cbrt(xyz), 7.787 * xyz + 16 / 116)
    return np.array([116 * y - 16, 500 * (x - y), 200 * (y - z)])


@given(st.lists(NUMBERS, max_size=5), st.booleans(), st.booleans())
def test_an_axis_holds_its_values_and_has_a_few_distinct_ticks(values, log, from_zero):
    axis = Axis.around([*values, np.nan, np.inf], log=log, from_zero=from_zero)
    assert axis.low < axis.high
    assert all(axis.low <= value <= axis.high for value in values if value > 0 or not log)
    ticks = axis.ticks()
    assert len(ticks) <= 5 and all(axis.low <= position <= axis.high for position, _ in ticks)
    np.testing.assert_allclose(axis.percent(axis.at([0, 0.3, 1])), [0, 30, 100], atol=0.011)


@pytest.mark.parametrize("dark", [False, True])
def test_marks_and_words_have_the_contrast_that_wcag_asks(dark):
    paper, ink = (palette.in_theme(colour, dark) for colour in (palette.PAPER, palette.INK))
    named = ("POSTERIOR", "PRIOR", "COMPARISON", "OBSERVED", "KNOWN_TRUTH", "TROUBLE", "NEUTRAL")
    colours = [*(getattr(palette, name) for name in named), *map(palette.member_colour, range(8))]
    assert [colour for colour in colours if contrast(palette.in_theme(colour, dark), paper) < 3] == []
    assert min(contrast(palette.in_theme(colour, dark), ink) for colour in palette.KOBE.values()) >= 4.5


@pytest.mark.parametrize("sight", SIGHTS)
@pytest.mark.parametrize("dark", [False, True])
def test_the_kobe_colours_differ_for_every_kind_of_sight(dark, sight):
    seen = [lab(palette.in_theme(colour, dark), sight) for colour in palette.KOBE.values()]
    # A difference of about 2 can just be noticed.
    assert min(np.linalg.norm(one - other) for one, other in combinations(seen, 2)) > 15


def test_names_stay_text_in_files(tmp_path):
    for form in ("png", "pdf", "svg", "html"):
        plots.save(awkward_prior(), tmp_path / f"chart.{form}")
    tags = {element.tag.rpartition("}")[2] for element in ElementTree.parse(tmp_path / "chart.svg").iter()}
    assert "path" in tags and not tags & {"img", "script"}
    assert AWKWARD[0] not in (tmp_path / "chart.html").read_text(encoding="utf-8")
    assert set(plots.figure_of(awkward_prior()).to_frame()["panel"]) == set(AWKWARD)


def test_a_range_that_ends_in_millions_cannot_be_read_as_starting_there():
    assert re.search(r"between \d+ tonnes and \d+ million tonnes", plots.figure_of(awkward_prior()).finding)
