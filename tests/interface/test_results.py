"""Every model's results get a verdict, and every public object prints briefly."""

import inspect
import re
from dataclasses import replace

import pytest

import ecocore
from ecocore import files, results, workshop
from tests.interface.calls import CALLS, PUBLIC, fit, made, meeting, public, sea, stock, web

CONVERGED = {
    "ensemble.draw_parameters": True,
    "ensemble.simulate_prior": True,
    "ensemble.sample_prior": True,
    "ensemble.fit": False,
    "ensemble.fit_with_stan": False,
    "ensemble.point_estimate": False,
    "ensemble.analysis.prior_says": True,
    "ensemble.analysis.hindcast": False,
    "ensemble.analysis.track_record": False,
    "ensemble.analysis.leave_one_out": False,
    "foodweb.balance": True,
    "foodweb.simulate": True,
    "foodweb.draw_parameters": True,
    "foodweb.draw_webs": True,
    "foodweb.run_scenario": True,
    "foodweb.response_curve": True,
    "foodweb.compare_options": True,
    "foodweb.explain_response": True,
    "foodweb.against_history": True,
    "production.prior_predictive": True,
    "production.fit": True,
    "production.project": True,
    "production.retrospective": True,
    "production.track_record": True,
    "piecewise.fit": True,
    "linking.fit_scenarios": False,
    "workshop.compare_participants": False,
}
# The public classes of which no call in `CALLS` returns an instance.
OTHERS = {
    "elicitation.Question": lambda: made("elicitation.questions")["model_gap"],
    "files.Checked": lambda: made("files.check").inputs[0],
    "files.Dataset": lambda: files.list_datasets()[-1],
    "workshop.Minutes": lambda: meeting().minutes,
    "workshop.Round": lambda: meeting().minutes.rounds[0],
    "workshop.Ballot": lambda: workshop.Facilitator(workshop.Workshop()).call_ballot(["A", "B"]),
    "workshop.Seat": lambda: workshop.Seat(meeting(), "token"),
    "jobs.Job": lambda: ecocore.jobs.start(abs, -1),
}


@pytest.mark.parametrize("name", CONVERGED)
def test_a_result_has_a_verdict(name):
    verdict = results.verdict(made(name))
    assert verdict.converged is CONVERGED[name]
    assert isinstance(verdict.warnings, list) and verdict.summary.endswith(".")
    assert all(warning.strip() for warning in verdict.warnings)
    assert verdict.converged or verdict.warnings


def test_the_ensembles_verdict_gives_its_figures():
    assert results.verdict(fit()).summary == ecocore.ensemble.convergence(fit()).message


@pytest.mark.parametrize("model", ["ensemble", "production", "piecewise"])
def test_a_model_fits_its_own_example(model):
    package = getattr(ecocore, model)
    assert results.verdict(package.fit(package.example())).converged


@pytest.mark.parametrize(("model", "read"), [("ensemble", sea), ("foodweb", web)])
def test_an_example_is_the_bundled_data_set(model, read):
    assert getattr(ecocore, model).example().to_record() == read().to_record()


@pytest.mark.parametrize("name", [*CALLS, *OTHERS])
def test_what_is_returned_prints_briefly(name):
    value = OTHERS[name]() if name in OTHERS else made(name)
    # The objects of Python, pandas and xarray print in their own ways.
    lines = repr(value).splitlines() if type(value).__module__.startswith("ecocore") else [""]
    assert len(lines) <= 40 and max(map(len, lines)) <= 200 and " at 0x" not in lines[0]
    assert len(lines) == 1 or "<" in value._repr_html_()


def test_every_public_class_is_printed():
    printed = {type(OTHERS[name]() if name in OTHERS else made(name)) for name in [*CALLS, *OTHERS]}
    classes = [public(name) for name in PUBLIC if inspect.isclass(public(name))]
    assert [kind for kind in classes if kind not in printed and not issubclass(kind, Exception)] == []


def test_names_stay_text_in_a_notebook():
    name = "<img src=x onerror=alert(1)>"
    for data in (sea(), web(), stock(), made("piecewise.example").series):
        html = replace(data, name=name)._repr_html_()
        assert "&lt;img" in html and not re.search("<img", html)


def test_a_verdict_with_many_warnings_prints_briefly_and_as_text():
    verdict = results.Verdict(False, [f"<b>{number}</b> " + "word " * 60 for number in range(50)], "Poor.")
    assert len(repr(verdict).splitlines()) <= 40 and "converged=False" in repr(verdict)
    assert str(verdict).count("<b>") == verdict._repr_html_().count("&lt;b&gt;") == 50
