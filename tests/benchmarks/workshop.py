"""Solving answers, a room that answers during a fit, and (with --tabs) memory after many tabs.

The room is the real `ecocore serve --share`, bound to loopback. Each participant polls once a second, as the
page does, and in each round saves an answer and asks what it implies. The facilitator's browser keeps the
server fitting throughout. The data are `north-sea-4`, if they have been fetched.
"""

import argparse
import random
import statistics
import tempfile
import time
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

from app.framework.state import Workspace
from app.server import CLOSED_TAB_LIFETIME_SECONDS
from app.states.desk import CONCORDANCE_KERNEL, SAMPLER_KERNELS
from app.states.priors import PriorState
from ecocore.elicitation import Answer, questions, solve
from ecocore.ensemble import Prior
from ecocore.files import lookup, read_ensemble
from ecocore.jobs.preparation import prepare
from ecocore.workshop import Facilitator, Workshop
from tests.benchmarks.harness import median_seconds, report, use_real_data
from tests.browser.driver import chromium, find_chromium, go_to, open_tab
from tests.elicitation.seas import small_sea
from tests.workshop.meeting import SharedServer, Visitor

PARTICIPANTS = 30
ROUNDS = 2
ANSWERING_SECONDS = 10
EXAMPLES = {"factor": (1.2, 1.5, 2.5), "years": (1, 3, 10), "chance": (0.5, 0.7, 0.9)}


def solving():
    for stocks in (4, 9):
        data = small_sea(stocks)
        times = {
            (key, about): median_seconds(
                partial(solve, Answer(key, *EXAMPLES[question.unit], about), Prior(), data)
            )
            for key, question in questions(data).items()
            for about in ((), ("Cod",))
        }
        slowest = max(times, key=times.get)
        measured = (
            f"median {1e3 * statistics.median(times.values()):.0f} ms, slowest {1e3 * times[slowest]:.0f} ms"
        )
        report(f"Solve an answer, {stocks} stocks", f"{measured} ({slowest[0]})", "50 ms")


def prepared_workshop(path):
    """A revealed round, so that there are priors to fit, and an open one."""
    with Workshop(path, create=True) as workshop:
        priors = Workspace().get(PriorState)
        priors.set_data(read_ensemble("north-sea-4" if lookup("north-sea-4").find() else "marrow-sea"))
        workshop.save_page(priors.key, priors.to_record())
        chair, gap = Facilitator(workshop), questions(priors.data)["stock_movement"]
        chair.ask(gap)
        for number in range(PARTICIPANTS):
            chair.answer_for(f"On paper {number}", 1.1, 1.3 + number / 30, 4)
        chair.reveal()
        return chair.ask(gap).id


def take_part(visitor, round_id, seed, seconds):
    dice = random.Random(seed)

    def timed(kind, request):
        start = time.perf_counter()
        reply = request()
        assert reply.status == 200 and "error" not in reply.json, reply.text
        seconds[kind].append(time.perf_counter() - start)
        return "later" in reply.json

    stamp = visitor.send("/room").text.partition('data-stamp="')[2].partition('"')[0]
    for _ in range(ROUNDS):
        moment, values, is_waiting = dice.randrange(ANSWERING_SECONDS), (1.1, dice.uniform(1.3, 2.5), 4), True
        time.sleep(dice.random())
        for second in range(ANSWERING_SECONDS):
            timed("poll", partial(visitor.send, f"/room/view?seen={stamp}"))
            for route in ("answer", "meaning") if second == moment else ():
                timed(route, partial(visitor.answer, round_id, *values, "A reason", to=route))
            if is_waiting and second >= moment:
                is_waiting = timed("forecast", partial(visitor.answer, round_id, *values, to="forecast"))
            time.sleep(1)


def await_forecast(visitor, round_id, best):
    while "later" in visitor.answer(round_id, 1.1, best, 4, to="forecast").json:
        time.sleep(1)


def room(folder):
    if not find_chromium():
        print("chromium is absent, so the room is not measured.")
        return
    round_id, seconds, peak = prepared_workshop(folder / "room.ecocore"), defaultdict(list), 0
    with SharedServer(folder / "room.ecocore") as server, chromium() as browser:
        chair = open_tab(browser, server.facilitator_link)
        go_to(chair, "Does our disagreement matter?")
        fit, running = (chair.get_by_role("button", name=name) for name in ("Fit each participant", "Cancel"))
        fit.click()
        chair.get_by_text("Fitting the prior of On paper").wait_for()
        visitors = [Visitor(server.site) for _ in range(PARTICIPANTS)]
        for number, visitor in enumerate(visitors):
            visitor.join(server.participant_link, f"Participant {number}")
        with ThreadPoolExecutor(PARTICIPANTS) as threads:
            busy = [
                threads.submit(take_part, one, round_id, seed, seconds) for seed, one in enumerate(visitors)
            ]
            while not all(future.done() for future in busy):
                peak = max(peak, server.memory_mb())
                if not running.is_visible():
                    fit.click()
                time.sleep(0.5)
            assert "Traceback" not in server.log, server.log
            for future in busy:
                future.result()

            fit.wait_for()
            running.wait_for(state="hidden")
            start = time.perf_counter()
            list(
                threads.map(
                    await_forecast, visitors, [round_id] * PARTICIPANTS, np.linspace(1.3, 3, PARTICIPANTS)
                )
            )
            on_phones, start = time.perf_counter() - start, time.perf_counter()
        fit.click()
        running.wait_for()
        running.wait_for(state="hidden")
        compared = time.perf_counter() - start

    def row(what, *kinds, target=""):
        times = 1e3 * np.concatenate([seconds[kind] for kind in kinds])
        median, slow = np.quantile(times, [0.5, 0.95])
        report(what, f"95% within {slow:.0f} ms, median {median:.0f} ms, n = {len(times)}", target)

    row(f"{PARTICIPANTS} participants during a fit: every response", *seconds, target="500 ms")
    row("Saving an answer", "answer", target="500 ms")
    row("What the answer implies", "meaning", target="500 ms")
    report("Every phone has its forecast, if all ask at once", f"{on_phones:.0f} s", "30 s")
    report("Does our disagreement matter?", f"{compared:.0f} s", "30 s")
    report("Peak memory of the server and its workers", f"{peak:.0f} MB", "2,000 MB")


def tabs(folder, count, warm_up=20):
    """Each tab is a facilitator's whole session, pulled over its websocket, and a participant's page."""
    prepared_workshop(folder / "tabs.ecocore")
    with SharedServer(folder / "tabs.ecocore") as server:
        chair, participant = Visitor(server.site), Visitor(server.site)
        chair.send(server.facilitator_link)
        participant.join(server.participant_link, "Participant A")

        def memory_after(opened):
            for number in range(opened):
                chair.open_app(f"?page={('priors', 'workshop')[number % 2]}")
                participant.send("/room")
            time.sleep(CLOSED_TAB_LIFETIME_SECONDS + 18)
            return server.memory_mb()

        first = memory_after(2)
        before, after = memory_after(warm_up), memory_after(count)
    measured = (
        f"{before:.0f} MB to {after:.0f} MB ({after / before - 1:+.1%}); {first:.0f} MB after the first two"
    )
    report(f"Memory after {count} tabs, following {warm_up} to warm up", measured, "within 10%")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--tabs", type=int, nargs="?", const=200, help="measure memory instead; takes minutes"
    )
    count = parser.parse_args().tabs
    use_real_data()
    for warm_up in (CONCORDANCE_KERNEL, SAMPLER_KERNELS):
        prepare(warm_up)
    with tempfile.TemporaryDirectory() as folder:
        if count:
            tabs(Path(folder), count)
        else:
            solving()
            room(Path(folder))


if __name__ == "__main__":
    main()
