"""A workshop with a result for every view, and a way to turn to each view in turn."""

from importlib import import_module

import numpy as np

from app.framework.state import Workspace
from app.shell import PAGES
from app.states.agenda import AgendaState
from app.states.calibration import CalibrationState
from app.states.data import DataState
from app.states.display import Display
from app.states.foodweb import FoodWebState
from app.states.forecast import DisagreementState, ForecastState
from app.states.plan import Change
from app.states.production import ProductionState
from app.states.simulators import Entry, SimulatorState
from ecocore import elicitation, files, linking, production
from ecocore.ensemble.analysis import lowest_levels
from ecocore.foodweb import HarvestRule, History, Scenario, fished_groups, simulate
from ecocore.workshop import Facilitator, Workshop
from tests.app.inline import run_inline

JUDGEMENTS = (
    ("Participant A", 1.03, 1.25, 1.9, "The models are built in very different ways."),
    ("Participant B", 1.1, 1.5, 3.0, "They were all tuned to the same surveys."),
    ("Participant C", 1.3, 2.0, 5.0, "None has been tested in a sea this warm."),
)


def views_of(key):
    page = import_module(f"app.pages.{key}.page")
    return [*page.VIEWS, *getattr(page, "MORE", ())]


def every_view():
    return [(key, view) for key in PAGES for view in views_of(key)]


def hold_meeting(path, sea="marrow-sea", web="marrow-web", stock="marrow-cod", *, draws=None, webs=200):
    """With `draws`, the chains are that short. Such fits do not converge, and so carry every warning."""
    workspace, short = Workspace(), {"draws": draws} if draws else {}
    with Workshop(path, create=True) as workshop:
        chair, data = Facilitator(workshop), files.read_ensemble(sea)
        chair.ask(elicitation.questions(data)["model_gap"])
        for judgement in JUDGEMENTS:
            chair.answer_for(*judgement)
        chair.reveal()
        _forecast(workspace, workshop.minutes, data, short)
        _production(workspace, stock, short)
        foodweb = workspace.get(FoodWebState)
        foodweb.set_web(files.read_foodweb(web), source=web)
        foodweb.keep = webs
        _options_and_history(foodweb)
        workspace.get(CalibrationState)
        workspace.get(DataState).source = web
        for name, record in workspace.to_records().items():
            workshop.save_page(name, record)
    return path


def _forecast(workspace, minutes, data, short):
    state, disagreement = workspace.get(ForecastState), workspace.get(DisagreementState)
    state.priors.set_data(data)
    opening, briefly = state.priors.prior, short and short | {"warmup": short["draws"]}
    for task in (state.fitting, disagreement.comparing):
        run_inline(task, **briefly)
    run_inline(state.leaving_out, **short)
    state.hindcasting.start = lambda *arguments, **options: None
    state.priors.use_published_default()
    state.start_fit("EcoEnsemble's default")
    run_inline(state.hindcasting, **short)
    state.priors.set_prior(opening)
    state.start_fit("Our prior")
    state.start_leaving_out()
    agenda = workspace.get(AgendaState)
    run_inline(agenda.ranking, **short)
    agenda.start()
    disagreement.start(minutes)
    workspace.get(Display).levels = dict(list(lowest_levels(data).items())[-2:])


def _options_and_history(state):
    """Three rules, and surveys that are the web's own run with a wobble, since few webs have real ones."""
    opening, balanced = state.plan, state.balanced
    (change,) = opening.changes
    for fishing in (0.1, 0.3, 0.6):
        rule = HarvestRule(change.subject, fishing, 0.4, 0.1, of_unfished=True)
        state.plan = opening.with_change(0, Change(change.subject, change.years, rule=rule))
        state.save("")
    state.param.update(plan=opening, compared=[])
    if state.shown_history is None:
        run = simulate(balanced, Scenario(20, first_year=2000)).sel(group=fished_groups(balanced)[:8])
        catches, surveys = (run[name].to_series().reset_index(name="value") for name in ("catch", "biomass"))
        surveys = surveys.assign(
            series="survey", value=surveys["value"] * (1 + 0.2 * np.sin(surveys["year"]))
        )
        state.history = History(surveys.assign(sd=0.1 * surveys["value"]), catches)


def _production(workspace, stock, short):
    state, links = workspace.get(ProductionState), workspace.get(SimulatorState)
    state.follow = False
    state.set_data(files.read_production_series(stock))
    for task in (state.fitting, state.peeling, state.hindcasting, state.checking):
        run_inline(task)
    state.model = "continuous"
    state.start_fit()
    state.start_checks()
    for state.model in ("two_species", "one_species"):
        state.start_fit()
    state.start_retrospective()
    state.start_hindcast()

    data = links.priors.data
    match = linking.Match(data.variables[-1], production.stock_name(state.fit), spawning_ratio="absorbed")
    anchor = int(state.fit["year"][-1]), int(data.observations.values.index[-1])
    for scenario, rate in (("Light fishing", 0.05), ("Heavy fishing", 0.5)):
        draws = linking.from_production(state.fit, production.project(state.fit, years=15, fishing=rate))
        words = {"name": "production", "scenario": scenario, "anchor": anchor, "same_observations": False}
        links.accept(
            Entry(linking.link(draws, data, [match], **words), "production", {}, {}), in_main_forecast=False
        )
    run_inline(links.fitting, **short and short | {"warmup": short["draws"]})
    links.fit()
