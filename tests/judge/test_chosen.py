"""A judge that the user chose. These ones answer as release 0.2 asked them to."""

import json

import pytest

from halopeel import HalopeelWarning, OfflineMissError, ProviderError, check, robust_answer, select
from halopeel.testing import ScriptedSampler

PROMPT = "Why are the leaves yellow?"
REPLIES = ["Overwatering.", "The soil stays too wet.", "Soggy roots.", "Frost.", "Frost."]
ESSAY = "Lena Voss was born in Ghent. She painted harbours. She died in 1931."


def grouping_by(word):
    """A judge that parts the replies with `word` from the rest."""

    def judge(request):
        replies = json.loads(request.messages[-1]["content"])["replies"]
        sides = [
            [r["id"] for r in replies if (word in r["text"]) == side] for side in (True, False)
        ]
        return json.dumps({"groups": sides})

    return judge


def ask(judge, replies=REPLIES, **options):
    sampler = ScriptedSampler(replies, cache_key="model")
    options |= {"n": len(replies), "embedder": "builtin"}
    return robust_answer(PROMPT, sampler=sampler, judge=judge, **options)


def test_the_judge_joins_what_the_rules_keep_apart():
    assert ask(None).text == "Frost."
    answer = ask(ScriptedSampler(grouping_by("Frost")), refresh=True)
    assert [camp.indices for camp in answer.camps] == [(0, 1, 2), (3, 4)]
    assert answer.text in REPLIES[:3]
    assert answer.usage.requests == 6


def test_it_is_cached_and_replays_offline():
    judge = ScriptedSampler(grouping_by("Frost"), cache_key="judge")
    first, replayed = ask(judge), ask(judge, offline=True)
    assert len(judge.requests) == 1
    assert (replayed.camps, replayed.usage.cache_hits) == (first.camps, 6)


def test_a_named_judge_is_asked_at_the_same_server(server, hosted):
    server.chat = lambda body: '{"groups": [[1, 2]]}' if body["model"] == "wise" else None
    answer = select(["Frost.", "The cold."], PROMPT, judge="wise", **hosted)
    assert (len(answer.camps), answer.usage.requests) == (1, 1)
    assert server.chats[0]["temperature"] == 0


@pytest.mark.parametrize(
    "verdict",
    [
        "They all agree.",
        '{"groups": [[1, 2]]}',
        '{"groups": [[1, 2, 3], [3, 4]]}',
        '{"groups": [[1, 2, 3, 4, 9]]}',
        '{"groups": [["one", 2, 3, 4]]}',
        '{"groups": 4}',
        "[1, 2, 3, 4]",
        ProviderError("down"),
    ],
)
def test_a_malformed_verdict_falls_back_to_the_rules(verdict):
    with pytest.warns(HalopeelWarning, match="the rules were used"):
        assert ask(ScriptedSampler([verdict])).camps == ask(None).camps


def test_the_judge_can_find_declining():
    judge = ScriptedSampler(['{"groups": [[2]], "no_answer": [1]}'])
    answer = ask(judge, ["Who can say.", "Who can say.", "Frost."], min_confidence=0.1)
    assert (answer.declined, answer.abstained, answer.camps[0].label) == (True, True, "no answer")


def test_identical_samples_need_no_judge():
    judge = ScriptedSampler(["unused"])
    assert ask(judge, ["Frost."] * 3).usage.requests == 3
    assert not judge.requests


def test_one_request_scores_all_the_claims():
    judge = ScriptedSampler(['{"support": [0.1, 1, 0.9]}'])
    claims = check(ESSAY, [ESSAY], judge=judge)
    assert [claim.support for claim in claims] == [0.1, 1, 0.9]
    assert claims.trimmed(0.5) == "She painted harbours. She died in 1931."
    assert len(judge.requests) == 1


@pytest.mark.parametrize("supports", ["[1, 1]", "[1, 1, 7]", '[1, 1, "high"]', "[1, 1, NaN]"])
def test_malformed_supports_fall_back_to_the_rules(supports):
    with pytest.warns(HalopeelWarning, match="malformed"):
        judged = check(ESSAY, [ESSAY], judge=lambda _: f'{{"support": {supports}}}')
    assert judged == check(ESSAY, [ESSAY])


def test_a_model_that_is_too_small_is_found_out():
    replies = ["Frost.", "Frost!", "Heat."]
    with pytest.warns(HalopeelWarning, match="the rules were used"):
        answer = select(replies, PROMPT, judge="local", embedder="builtin")
    assert (answer.read_by, [camp.indices for camp in answer.camps]) == ("guess", [(0, 1), (2,)])
    assert answer.usage.completion_tokens > 0


def test_a_replay_without_its_verdict_is_an_error():
    ask(None)
    with pytest.raises(OfflineMissError):
        ask(ScriptedSampler(["unused"], cache_key="judge"), offline=True)
