from dataclasses import replace

import numpy as np
import pytest

from ecocore import InputError
from ecocore.elicitation import Answer, solve
from ecocore.ensemble import Prior
from ecocore.workshop import Seat, personal_answers
from ecocore.workshop.limits import RateLimit
from ecocore.workshop.roles import NotSeated, deal_aliases


@pytest.fixture
def seats(workshop):
    return [Seat.join(workshop, f"Participant {letter}") for letter in "ABC"]


def hold_round(chair, question, seats, bests, **reveal):
    asked = chair.ask(question)
    for seat, best in zip(seats, bests, strict=False):
        seat.answer(asked.id, 1.1, best, 9)
    return chair.reveal(**reveal)


def test_judgements_are_sealed_until_the_reveal(workshop, chair, gap, seats):
    asked = chair.ask(gap)
    with pytest.raises(InputError, match="Nobody has answered"):
        chair.reveal()
    seats[0].answer(asked.id, 1.1, 2, 3)
    assert workshop.minutes.current.answered == {seats[0].participant.id}
    assert workshop.minutes.current.judgements == () and personal_answers(workshop.minutes) == {}
    with pytest.raises(InputError, match="still open"):
        chair.ask(gap)
    assert [item.label for item in chair.reveal().judgements] == ["Participant A"]


def test_further_rounds_keep_the_earlier_ones(workshop, chair, gap, seats):
    hold_round(chair, gap, seats, [2, 3, 4])
    withdrawn = chair.ask(gap)
    seats[2].answer(withdrawn.id, 1.1, 8, 9)
    chair.withdraw()
    second = hold_round(chair, gap, seats, [2.5, 2.6])
    assert [(past.number, len(past.judgements)) for past in workshop.minutes.revealed_like(second)] == [
        (1, 3),
        (2, 2),
    ]
    latest = {
        name: [answer.best for answer in own] for name, own in personal_answers(workshop.minutes).items()
    }
    assert latest == {"Participant A": [2.5], "Participant B": [2.6], "Participant C": [4]}
    assert chair.ask(gap, about=("Marrow cod",)).number == 1


def test_an_anonymous_round_stays_anonymous_in_the_comparison(workshop, chair, gap, seats):
    revealed = hold_round(chair, gap, seats, [4, 2, 3], anonymous=True)
    assert {item.label for item in revealed.judgements} == {"Expert A", "Expert B", "Expert C"}
    numbered = {name: own[0].best for name, own in personal_answers(workshop.minutes).items()}
    assert numbered == {"Anonymous 1": 2, "Anonymous 2": 3, "Anonymous 3": 4}
    assert len(set(deal_aliases(set(range(60))).values())) == 60


def test_weights_move_the_pool(workshop, chair, gap, seats):
    revealed = hold_round(chair, gap, seats, [2, 6])
    chair.weigh(revealed.id, {"Participant A": 0})
    assert workshop.minutes.current.pool.answer.best == pytest.approx(6)
    for weights in (
        {"Participant B": 0},
        {"Participant B": -1},
        {"Participant B": float("nan")},
        {"Nobody": 1},
    ):
        with pytest.raises(InputError):
            chair.weigh(revealed.id, weights)


def test_an_agreement_needs_its_own_question_and_a_rationale(workshop, chair, gap, seats, data):
    revealed = hold_round(chair, gap, seats, [2, 3])
    solution = solve(revealed.pool.answer, Prior(), data)
    with pytest.raises(InputError, match="rationale is needed"):
        chair.agree(revealed.id, solution, " ")
    with pytest.raises(InputError, match="not to this round"):
        chair.agree(revealed.id, solve(Answer("shared_bias", 1.1, 2, 7), Prior(), data), "Why")
    chair.agree(revealed.id, solution, "Why")
    agreement = workshop.minutes.agreement_on(revealed.id)
    assert (Prior.from_record(agreement.prior), agreement.achieved) == (solution.prior, solution.achieved)


def test_removal_drops_only_the_open_answer(workshop, chair, gap, seats):
    hold_round(chair, gap, seats, [2, 3])
    asked = chair.ask(gap)
    seats[0].answer(asked.id, 1.1, 2, 3)
    chair.remove(seats[0].participant.id)
    assert [len(past.sealed) for past in workshop.minutes.rounds] == [2, 0]
    with pytest.raises(NotSeated):
        seats[0].answer(asked.id, 1.1, 2, 3)
    assert Seat.join(workshop, "Participant A").participant.id == 4


def test_the_facilitator_types_only_for_those_without_a_device(workshop, chair, gap, seats):
    chair.ask(gap)
    with pytest.raises(InputError, match="only they can answer"):
        chair.answer_for("participant a", 1.1, 2, 3)
    with pytest.raises(InputError, match="at least 1"):
        chair.answer_for("Participant E", 0.1, 2, 3)
    for best in (2, 2.5):
        chair.answer_for("Participant D", 1.1, best, 3)
    assert [(item.label, item.answer.best) for item in chair.reveal().judgements] == [("Participant D", 2.5)]
    assert len(workshop.minutes.participants) == 4


def test_the_rate_limit_refills_with_time():
    clock = [0.0]
    limit = RateLimit(per_second=2, burst=3, clock=lambda: clock[0])
    assert [limit.allows("a") for _ in range(4)] == [True, True, True, False]
    assert limit.allows("b")
    clock[0] = 1
    assert [limit.allows("a") for _ in range(3)] == [True, True, False]


def test_numbers_from_a_table_serve_as_ids(workshop, chair, gap, seats):
    revealed = hold_round(chair, gap, seats, [2, 3])
    chair.weigh(np.int64(revealed.id), {"Participant A": 3})
    chair.remove(np.int64(seats[2].participant.id))
    assert [item.weight for item in workshop.minutes.current.judgements] == [3, 1]
    assert [person.name for person in workshop.minutes.present] == ["Participant A", "Participant B"]


def test_a_horizon_may_be_a_numpy_number(chair, gap):
    assert chair.ask(replace(gap, key="stock_movement"), horizon=np.int64(5)).horizon == 5
