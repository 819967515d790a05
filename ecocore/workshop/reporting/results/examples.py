"""Which stored results the meeting asked for. A page stores its example's result merely by being opened."""

import json
import re
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from ecocore import ensemble, foodweb, piecewise, production
from ecocore.core import InputError
from ecocore.workshop.minutes import Minutes
from ecocore.workshop.reporting.results.stored import Pages, Record, Stored

# How the pages open, in this release and in earlier ones. A test compares these with the app's.
_FOODWEB_YEARS, _FOODWEB_WEBS, _FIRST_RELEASES_METHOD = 35, 200, "AB"
_PRODUCTION = {"model": production.DEFAULT_MODEL, "rule": "catch", "level": 1.0, "horizon": 15}
# The first releases stored none of these.
_CATCH_OPTIONS: dict[str, Any] = {
    **{"catches": [], "assumed_catch": None, "advice_year": None},
    **{"limit": production.LIMIT, "option_years": production.OPTION_YEARS},
}
_CALIBRATION = {
    **{"uploaded": [], "noise": 0.1, "noise_seed": 0, "segment_size": 11, "loss": "log"},
    **{"thorough": False, "guess": 6, "optimiser": "lm", "horizon": 25},
}
_OPENING_RIVALS = ["Consumer never gets full", "Predator never gets full"]
_BESIDE_THE_SETTINGS = ("match_rpath", "draws", "scenario", "edited_pedigree", "method")
# A pin does not record its page, so it is known by the titles that each page's charts have had.
_PIN_TITLES = {
    "forecast": r"([Ff]orecast|estimate)[^:]*: Marrow Sea|^How each simulator errs|^The chance of being",
    "foodweb": r"after 35 years|: Marrow cod fishing|, over time|^(Why draws|Diet of|Biomass:|Catch:) "
    r"|^Options over|responds as it does|^The web under",
    "production": r"^(One species|Kobe plot|Projection|Residuals|Process errors)|the fit \w+s|can yield"
    r"|^(Catch options|Chance of|Each catch|Checks for acceptance)",
    "calibration": r"each segment's fit|^The (estimates|forecast|loss as it falls)( \(|$)",
}


def asked_for(results: list[Stored], pages: Pages, minutes: Minutes) -> list[Stored]:
    """Without untouched examples, and without a point estimate that a full fit has made needless."""
    linked = {entry["origin"] for entry in pages.get("links", {}).get("links", [])}

    def is_untouched(stored: Stored) -> bool:
        if stored.page not in _IS_AS_OPENED or stored.page in linked:
            return False
        is_pinned = any(re.search(_PIN_TITLES[stored.page], pin.title) for pin in minutes.pins)
        is_agreed = stored.run["settings"].get("prior") in [a.prior for a in minutes.agreements if a.prior]
        # Any second result of a page was asked for, except that the food web's may only be an older one.
        has_company = any(other.page == stored.page and other is not stored for other in results)
        if is_pinned or is_agreed or (has_company and stored.page != "foodweb"):
            return False
        try:
            return _IS_AS_OPENED[stored.page](stored)
        except (InputError, KeyError, TypeError):
            return False

    return [each for each in results if not (_is_superseded(each, results, pages) or is_untouched(each))]


def _is_superseded(stored: Stored, results: list[Stored], pages: Pages) -> bool:
    """Beside a fit, a point estimate stands only if it alone is of the present data and prior.

    An agenda stands only if it is of the present data.
    """
    present = {name: pages.get("priors", {}).get(name) for name in ("data", "prior")}
    if stored.page == "agenda":
        return stored.inputs["data"] != present["data"]
    fits = [other for other in results if other.command == "ensemble fit" and not other.is_estimate]
    if not (stored.is_estimate and stored.page == "forecast" and fits):
        return False
    return stored.inputs != present or any(fit.inputs == present for fit in fits)


def _holds(state: Record, opening: dict[str, Any]) -> bool:
    return all(state[name] == value for name, value in opening.items())


def _ensemble(stored: Stored) -> bool:
    if not stored.is_estimate or stored.data_name != "marrow-sea":
        return False
    example, used = ensemble.example(), ensemble.EnsembleData.from_record(stored.inputs["data"])
    prior = ensemble.Prior.from_record(stored.run["settings"]["prior"])
    has_opening_prior = prior in (ensemble.Prior(), ensemble.opening_prior(example))
    return has_opening_prior and used.to_record() == example.to_record()


def _foodweb(stored: Stored) -> bool:
    state, settings = stored.state, stored.run["settings"]
    if stored.data_name != "marrow-web" or state["saved"]:
        return False
    # The page may have moved on from a superseded result, so the run's own record decides.
    opening = foodweb.EcosenseSettings()
    span = (opening.burn_years + 1, opening.burn_years + _FOODWEB_YEARS)
    doubled = foodweb.Edit("FishingMultiplier", 2.0, "Marrow cod", years=span)
    scenario = foodweb.Scenario.from_record(settings["scenario"])
    drawn = {name: value for name, value in settings.items() if name not in _BESIDE_THE_SETTINGS}
    return (
        replace(scenario, name="", note="") == foodweb.Scenario(span[1], (doubled,))
        and (stored.run["retained"], stored.run["seed"]) == (_FOODWEB_WEBS, 0)
        and not (settings["match_rpath"] or settings["edited_pedigree"])
        and foodweb.EcosenseSettings.from_record(drawn) == opening
        and state["settings"].get("method", opening.method) in (opening.method, _FIRST_RELEASES_METHOD)
    )


def _production(stored: Stored) -> bool:
    state = {**_CATCH_OPTIONS, **stored.state}
    if stored.data_name != "marrow-cod" or not _holds(state, _PRODUCTION | _CATCH_OPTIONS):
        return False
    model = production.DEFAULT_MODEL
    # The first release opened on the priors of ecostate's vignette.
    vignette: Any = production.configuration(model, match_ecostate=True)
    openings = (
        production.opening_config(),
        production.configuration(model),
        replace(vignette, match_ecostate=False),
    )
    return production.parse_config(json.loads(stored.inputs)) in openings


def _calibration(stored: Stored) -> bool:
    state = stored.state
    return (
        _holds(state, _CALIBRATION)
        and stored.data_name == piecewise.EXAMPLE_NAME
        and [name for name, _ in state["rivals"]] == _OPENING_RIVALS
        and piecewise.WebModel.from_record(state["model"]) == piecewise.three_species_chain()
    )


_IS_AS_OPENED: dict[str, Callable[[Stored], bool]] = {
    "forecast": _ensemble,
    "foodweb": _foodweb,
    "production": _production,
    "calibration": _calibration,
}
