import json

import pytest

from halopeel import HalopeelWarning, robust_answer, select
from halopeel.testing import ScriptedSampler
from tests.judge.judges import capable, serve

PLANS = "Pro costs $49. Team costs $99. Both plans renew monthly."
QUESTION = "What does Pro cost?"
RIGHT, WRONG = "Pro costs $49.", "Pro costs $99."
MIXED = "Both plans renew monthly. Pro costs $99."
OPTIONS = {"context": PLANS, "repair": True, "embedder": "builtin"}


def ask(samples, rewrite, **options):
    def reply(request):
        return rewrite if len(request.messages) > 1 else samples[request.index]

    sampler = ScriptedSampler(reply)
    return robust_answer(QUESTION, sampler=sampler, n=len(samples), **OPTIONS | options), sampler


def test_a_backed_answer_is_left_alone():
    answer, sampler = ask([RIGHT, RIGHT, WRONG], "unused")
    assert (answer.text, answer.repaired, len(sampler.requests)) == (RIGHT, None, 3)


def test_the_next_sample_that_the_sources_back_takes_its_place():
    answer = select([WRONG] * 4 + ["Pro costs $59."] * 2 + [RIGHT], QUESTION, **OPTIONS)
    assert (answer.text, answer.index, answer.repaired) == (RIGHT, 6, "chose")
    assert answer.claims.score == 1
    assert answer.confidence < 0.2
    assert [sample.dissents for sample in answer.samples] == [True] * 6 + [False]


@pytest.mark.parametrize(("ahead", "repaired"), [(3, "chose"), (4, None)])
def test_four_others_are_tried_from_the_innermost_outwards(ahead, repaired):
    wrong = [f"Pro costs ${60 + i}." for i in range(ahead)]
    judge = ScriptedSampler(capable())
    answer = select([RIGHT, *wrong * 2, *[WRONG] * 3], QUESTION, judge=judge, **OPTIONS)
    assert (answer.repaired, len(judge.requests)) == (repaired, 5)


@pytest.mark.parametrize(
    "nothing", ["I don't know.", "The sources do not mention a discount.", "Thanks for asking!"]
)
def test_no_reply_is_preferred_for_saying_nothing(nothing):
    answer, _ = ask([MIXED, MIXED, nothing], nothing)
    assert (answer.text, answer.repaired) == ("Both plans renew monthly.", None)


def test_one_rewrite_names_the_faults_and_is_checked():
    answer, sampler = ask([MIXED], RIGHT)
    assert (answer.text, answer.repaired, answer.claims.score) == (RIGHT, "rewrote", 1)
    [fault] = json.loads(sampler.requests[1].messages[-1]["content"].rpartition("\n")[2])
    assert (fault["claim"], fault["sources_say"]) == (WRONG, [RIGHT])
    assert answer.usage.requests == 2


def test_if_the_rewrite_fails_too_it_trims_or_abstains():
    assert ask([MIXED], "Pro costs $12.")[0].text == "Both plans renew monthly."
    assert ask([WRONG], "Pro costs $12.")[0].abstained
    assert select([WRONG], QUESTION, **OPTIONS).abstained
    assert select(['{"plan": "Pro", "contact": "Mary Poole"}'], QUESTION, **OPTIONS).abstained


def test_a_spent_budget_leaves_trimming():
    assert ask([MIXED], RIGHT, max_requests=1)[0].text == "Both plans renew monthly."


def test_a_rewrite_may_decline_where_nothing_was_backed():
    answer, _ = ask(["Students pay $5."], "The sources do not mention a student price.")
    assert (answer.repaired, answer.declined) == ("rewrote", True)


def test_the_cheap_way_costs_two_requests_or_four_and_replays(server, hosted):
    serve(server, [WRONG, RIGHT])
    options = hosted | {"context": PLANS, "repair": True, "n": 1}
    answer = robust_answer(QUESTION, **options)
    assert (answer.text, answer.claims.read_by, answer.usage.requests) == (RIGHT, "judge", 4)
    assert robust_answer(QUESTION, offline=True, **options).text == RIGHT
    serve(server, ["Team costs $99."])
    assert robust_answer("And Team?", **options).usage.requests == 2


def test_without_a_source_it_says_so():
    with pytest.warns(HalopeelWarning, match="needs a source"):
        assert select([WRONG], QUESTION, repair=True).text == WRONG
