"""A small, sound call of every public function and input type. The other tests here spoil or inspect them."""

import inspect
from functools import cache
from importlib import import_module
from pathlib import Path
from pkgutil import resolve_name

import pandas as pd

import ecocore
from ecocore import elicitation, ensemble, files, piecewise, production, results, workshop
from ecocore.core.paths import EXAMPLES
from tests.ensemble.cases import small_data
from tests.production.cases import example_fit

PACKAGES = [*(name for name in ecocore.__all__ if name.islower() and name.isalpha()), "ensemble.analysis"]
PUBLIC = [f"{package}.{name}" for package in PACKAGES for name in import_module(f"ecocore.{package}").__all__]


def public(name):
    return resolve_name(f"ecocore.{name}")


def call(name, /, **changes):
    return public(name)(**CALLS[name]() | changes)


@cache
def made(name):
    return call(name)


def fields_of(value):
    return {name: getattr(value, name) for name in inspect.signature(type(value)).parameters}


@cache
def sea():
    return files.read_ensemble("marrow-sea")


@cache
def web():
    return files.read_foodweb("marrow-web")


@cache
def small_sea():
    return small_data(d=2, simulators=2, years=14, drivers=0, missing=0, seed=1)


def fit():
    return made("ensemble.fit")


def written(name, text):
    Path(name).write_text(text, encoding="utf-8")
    return name


def saved_result():
    results.write_outputs("saved", made("foodweb.simulate"), {})
    return "saved"


def one_set_of_parameters():
    return {name: draws.to_numpy()[0] for name, draws in made("ensemble.draw_parameters").items()}


def answer():
    return elicitation.Answer("model_gap", 1.1, 1.4, 2.0)


def truth():
    return ensemble.draws_of(made("ensemble.sample_prior"))["truth"]


def stock():
    return made("production.example")


def stock_fit():
    return made("production.fit")


@cache
def meeting():
    held = workshop.Workshop()
    chair = workshop.Facilitator(held)
    chair.ask(made("elicitation.questions")["model_gap"])
    for number in range(30):
        chair.answer_for(f"Participant {number}", 1.1, 1.4, 2.0, "A reason\nof two lines.")
    chair.reveal()
    return held


def decay(time, state, parameters):
    return [-parameters["rate"] * state[0]]


SHORT = {"draws": 10}
CALLS = {
    "ensemble.example": dict,
    "ensemble.Source": lambda: fields_of(sea().observations),
    "ensemble.EnsembleData": lambda: fields_of(sea()),
    "ensemble.Prior": dict,
    "ensemble.draw_parameters": lambda: {"data": sea(), **SHORT},
    "ensemble.simulate_prior": lambda: {"data": sea(), **SHORT},
    "ensemble.sample_prior": lambda: {"data": sea(), **SHORT},
    "ensemble.fit": lambda: {"data": sea(), "warmup": 5, **SHORT},
    "ensemble.point_estimate": lambda: {"data": sea(), **SHORT},
    "ensemble.fit_with_stan": lambda: {"data": small_sea(), "chains": 2, "warmup": 20, **SHORT},
    "ensemble.export_stan": lambda: {"data": sea(), "prior": None, "folder": "stan"},
    "ensemble.log_likelihood": lambda: {"data": sea(), "parameters": one_set_of_parameters()},
    "ensemble.conditional_truth": lambda: {"data": sea(), "parameters": one_set_of_parameters()},
    **{
        f"ensemble.{name}": lambda: {"result": fit()}
        for name in ("convergence", "draws_of", "truth_table", "parameter_table")
    },
    **{
        f"ensemble.analysis.{name}": lambda: {"result": fit()}
        for name in ("truth_quantiles", "power_scaling", "simulator_errors", "traces")
    },
    "ensemble.analysis.prior_against_posterior": lambda: {"result": fit(), **SHORT},
    "ensemble.analysis.compare_fits": lambda: {"first": fit(), "second": fit()},
    "ensemble.analysis.chance_below": lambda: {"result": fit(), "levels": {"Marrow cod": 1e5}, "years": 2040},
    "ensemble.analysis.prior_says": lambda: {"data": sea(), **SHORT},
    "ensemble.analysis.hindcast": lambda: {"data": small_sea(), "years": 2, **SHORT},
    "ensemble.analysis.track_record": lambda: {"data": small_sea(), "draws": 4},
    "ensemble.analysis.leave_one_out": lambda: {"data": small_sea(), **SHORT},
    "foodweb.example": dict,
    "foodweb.FoodWeb": lambda: fields_of(web()),
    "foodweb.Edit": lambda: {"target": "FishingMultiplier", "value": 2, "group": "Marrow cod"},
    "foodweb.Scenario": lambda: {"years": 5, "edits": [made("foodweb.Edit")] * 100, "name": "Doubled"},
    "foodweb.EcosenseSettings": lambda: {"burn_years": 5},
    "foodweb.balance": lambda: {"web": web()},
    "foodweb.drift": lambda: {"balanced": made("foodweb.balance")},
    "foodweb.simulate": lambda: {"balanced": made("foodweb.balance"), "scenario": made("foodweb.Scenario")},
    "foodweb.draw_parameters": lambda: {"balanced": made("foodweb.balance")},
    "foodweb.draw_webs": lambda: {
        "balanced": made("foodweb.balance"),
        "settings": made("foodweb.EcosenseSettings"),
        "keep": 24,
    },
    "foodweb.run_scenario": lambda: {"webs": made("foodweb.draw_webs"), "scenario": made("foodweb.Scenario")},
    "foodweb.summarise_response": lambda: {"result": made("foodweb.run_scenario")},
    "foodweb.HarvestRule": lambda: {"group": "Marrow cod", "fishing": 0.3, "trigger": 1.0, "limit": 0.4},
    "foodweb.ForcingSeries": lambda: {"target": "production", "first_year": 2026, "values": [0.95] * 100},
    "foodweb.History": lambda: fields_of(files.read_history("marrow-history")),
    "foodweb.compare_options": lambda: {
        "webs": made("foodweb.draw_webs"),
        "options": {"Doubled": made("foodweb.Scenario")},
    },
    "foodweb.explain_response": lambda: {
        "webs": made("foodweb.draw_webs"),
        "scenario": made("foodweb.Scenario"),
        "group": "Dab",
    },
    "foodweb.against_history": lambda: {
        "balanced": made("foodweb.balance"),
        "history": made("foodweb.History"),
    },
    "foodweb.response_curve": lambda: {
        "webs": made("foodweb.draw_webs"),
        "fished": "Marrow cod",
        "multipliers": [0, 2],
    },
    "production.example": dict,
    "production.simulate": dict,
    "production.ProductionData": lambda: fields_of(stock()),
    "production.ClassicConfig": dict,
    "production.ContinuousConfig": dict,
    "production.catch_options": lambda: {"result": stock_fit(), "years": 2},
    "production.catch_grid": lambda: {"result": stock_fit(), "years": 2},
    "production.acceptance_checks": lambda: {
        "data": production.example(),
        "result": example_fit("continuous"),
    },
    "production.MassBalanceConfig": lambda: fields_of(production.configuration("ebs")),
    "production.configuration": lambda: {"name": "one_species"},
    "production.parse_config": lambda: {"record": {"model": "fox"}},
    "production.prior_predictive": lambda: {"data": stock(), "config": "one_species", **SHORT},
    "production.fit": lambda: {"data": stock(), "config": "one_species"},
    "production.export_classic": lambda: {
        "data": stock(),
        "config": production.ClassicConfig(),
        "folder": "stan",
    },
    "production.project": lambda: {"result": stock_fit(), "years": 3, "fishing": 0.1},
    "production.reference_points": lambda: {"result": stock_fit()},
    "production.stock_status": lambda: {"result": stock_fit()},
    "production.biomass_draws": lambda: {"result": stock_fit()},
    "production.retrospective": lambda: {"data": stock(), "result": stock_fit(), "peels": 1},
    "production.track_record": lambda: {"data": stock(), "result": stock_fit()},
    "production.compare": lambda: {"results": {"one": stock_fit()}},
    "piecewise.example": dict,
    "piecewise.three_species_chain": dict,
    "piecewise.TimeSeries": lambda: fields_of(made("piecewise.example").series),
    "piecewise.WebModel": lambda: fields_of(piecewise.three_species_chain()),
    "piecewise.Prior": lambda: {"family": "lognormal", "centre": 1, "sd": 0.5},
    "piecewise.Parameter": lambda: {"name": "rate", "value": 0.5},
    "piecewise.Equation": lambda: {
        "slope": decay,
        "compartments": ["Stock"],
        "parameters": [made("piecewise.Parameter")],
    },
    "piecewise.Segments": lambda: {"size": 10},
    "piecewise.Adam": dict,
    "piecewise.BFGS": dict,
    "piecewise.LevenbergMarquardt": dict,
    "piecewise.fit": lambda: {"series": made("piecewise.example").series, "starts": 2},
    "piecewise.compare": lambda: {"calibrations": {"one": made("piecewise.fit")}},
    "elicitation.Answer": lambda: fields_of(answer()),
    "elicitation.questions": lambda: {"data": sea()},
    "elicitation.implied": lambda: {"prior": ensemble.Prior(), "data": sea(), "key": "model_gap"},
    "elicitation.consequence": lambda: {"prior": ensemble.Prior(), "data": sea(), "key": "model_gap"},
    "elicitation.solve": lambda: {"answer": answer(), "prior": ensemble.Prior(), "data": sea()},
    "elicitation.solve_all": lambda: {"answers": [answer()], "prior": ensemble.Prior(), "data": sea()},
    "elicitation.pool": lambda: {
        "answers": [answer()],
        "question": made("elicitation.questions")["model_gap"],
    },
    "elicitation.agenda": lambda: {"data": small_sea(), "draws": 10},
    "elicitation.agenda_table": lambda: {"result": made("elicitation.agenda")},
    "elicitation.free_question": lambda: {"text": "How many?", "lower": 0, "upper": 10},
    "elicitation.asked_by": lambda: {"question": made("elicitation.free_question"), "method": "chips"},
    "elicitation.biomass_question": dict,
    "elicitation.production_questions": lambda: {"data": production.example()},
    "elicitation.nearest": lambda: {
        "answer": elicitation.Answer("depletion", 0.4, 0.6, 0.9),
        "question": made("elicitation.production_questions")["depletion"],
    },
    "elicitation.read_back": lambda: {"truth": truth(), "data": sea()},
    "elicitation.absurdities": lambda: {"truth": truth(), "data": sea()},
    "linking.Match": lambda: {"stock": "Marrow cod", "groups": "Marrow cod", "spawning_ratio": 0.8},
    "linking.from_ecosense": lambda: {
        "webs": made("foodweb.draw_webs"),
        "scenario": made("foodweb.Scenario"),
    },
    "linking.from_production": lambda: {"fit": stock_fit(), "projection": made("production.project")},
    "linking.from_calibration": lambda: {"calibration": made("piecewise.fit"), "until": 610, **SHORT},
    "linking.link": lambda: {
        "draws": made("linking.from_production"),
        "data": sea(),
        "matches": [made("linking.Match")],
        "name": "production",
        "same_observations": False,
    },
    "linking.with_links": lambda: {"data": sea(), "links": [made("linking.link")]},
    "linking.fit_scenarios": lambda: {"data": sea(), "links": [made("linking.link")], "warmup": 5, **SHORT},
    "files.check": lambda: {"source": "marrow-web"},
    "files.fetch": lambda: {"name": "marrow-sea"},
    "files.list_datasets": dict,
    "files.read_ensemble": lambda: {"source": "marrow-sea"},
    "files.read_foodweb": lambda: {"source": "marrow-web"},
    "files.read_production_series": lambda: {"source": "marrow-cod"},
    "files.read_calibration_series": lambda: {"source": EXAMPLES / "three-species-chain" / "series.csv"},
    "files.read_forcing": lambda: {"source": written("forcing.csv", "year,production\n2026,1\n2027,0.9\n")},
    "files.read_history": lambda: {"source": "marrow-history"},
    "files.read_prior": lambda: {"source": written("prior.toml", ensemble.Prior().to_toml())},
    "files.read_scenario": lambda: {"source": written("scenario.json", '{"years": 5, "edits": []}')},
    "files.read_production_config": lambda: {"source": written("fox.toml", 'model = "fox"')},
    "files.read_calibration_model": lambda: {"source": written("one.toml", '[[compartment]]\nname = "Cod"')},
    "files.write_ensemble": lambda: {"data": sea(), "folder": "sea"},
    "files.write_foodweb": lambda: {"web": web(), "folder": "web"},
    "plots.plot": lambda: {"result": made("foodweb.run_scenario")},
    "plots.save": lambda: {"result": made("foodweb.simulate"), "path": "chart.svg"},
    "results.verdict": lambda: {"result": fit()},
    "results.run_record": lambda: {"result": fit()},
    "results.open_result": lambda: {"path": saved_result()},
    "results.write_outputs": lambda: {
        "folder": "out",
        "result": made("foodweb.simulate"),
        "tables": {"table.csv": pd.DataFrame({"a": [1]})},
    },
    "workshop.Workshop": dict,
    "workshop.Facilitator": lambda: {"workshop": meeting()},
    "workshop.judgement_table": lambda: {"minutes": meeting().minutes},
    "workshop.personal_answers": lambda: {"minutes": meeting().minutes},
    "workshop.report_html": lambda: {"workshop": meeting()},
    "workshop.write_report": lambda: {"workshop": meeting(), "path": "report.html"},
    "workshop.compare_participants": lambda: {
        "data": sea(),
        "prior": ensemble.Prior(),
        "answers": {"A": [answer()], "B": [answer()]},
        "warmup": 5,
        **SHORT,
    },
    "workshop.disagreement_table": lambda: {"result": made("workshop.compare_participants")},
}
