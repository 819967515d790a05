import random
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from http.client import HTTPException
from itertools import count

from ecocore.workshop import Workshop
from ecocore.workshop.limits import MAX_REASON
from tests.browser.driver import free_port
from tests.workshop.forked import ForkedServer
from tests.workshop.meeting import Visitor, link

KILLS = 20
WRITERS = 6


def reason_for(best):
    return f"{best} ".ljust(MAX_REASON, "x")


def test_no_acknowledged_judgement_is_lost_when_the_server_is_killed(workshop, chair, gap, compiled):
    asked, port, dice = chair.ask(gap), free_port(), random.Random(0)
    workshop.close()
    visitors = {f"Participant {n}": Visitor(f"http://127.0.0.1:{port}") for n in range(WRITERS)}
    rising, acknowledged = count(2), {}

    def keep_answering(name, replies):
        try:
            while True:
                best = next(rising)
                if "Saved." in visitors[name].answer(asked.id, 1, best, 1e9, reason_for(best)).text:
                    acknowledged[name] = best
                    replies.release()
        except (OSError, HTTPException):
            return

    for life in range(KILLS):
        replies = threading.Semaphore(0)
        with ThreadPoolExecutor(WRITERS) as threads, ForkedServer(workshop.path, port=port) as server:
            for name, visitor in visitors.items() if life == 0 else ():
                visitor.join(link(server.site, workshop, "participant"), name)
            for name in visitors:
                threads.submit(keep_answering, name, replies)
            for _ in range(dice.randint(WRITERS, 4 * WRITERS)):
                assert replies.acquire(timeout=120), "the participants' seats did not survive the restart"
            time.sleep(dice.uniform(0, 0.005))
            server.kill()

        with Workshop(workshop.path) as reopened:
            stored = {judgement.label: judgement for judgement in reopened.minutes.rounds[0].sealed}
        for name, best in acknowledged.items():
            assert stored[name].answer.best >= best
            assert stored[name].reason == reason_for(int(stored[name].answer.best))
    assert len(acknowledged) == WRITERS
