"""The judge on claims that have a source."""

import json
import math

import pytest

from halopeel import HalopeelWarning, Passage, check, robust_answer, select
from halopeel.testing import ScriptedSampler
from tests.judge.judges import capable, serve
from tests.mock_server import Reply, chat_body, error

CHUNKS = ["The ferry takes  cars.\nIt sails at “noon”.", "Dogs travel free."]
REPLY = "Dogs travel free. The ferry takes lorries. It has a cinema."
VERDICTS = ["supported", "contradicted", "unsupported"]


def saying(verdict, *quotes):
    finding = {"id": 1, "verdict": verdict, "quotes": list(quotes), "fault": "why"}
    return capable(change=lambda given: given | {"claims": [finding]})


def test_with_a_context_the_configured_model_judges_in_one_request(server, hosted):
    asked = serve(server)
    context = ["The ferry takes cars.", "Dogs travel free."]
    claims = check(REPLY, context=context, prompt="What goes aboard?", **hosted)
    assert ([claim.verdict for claim in claims], claims.read_by) == (VERDICTS, "judge")
    assert claims[0].evidence == (Passage(1, 0, 16, "Dogs travel free"),)
    assert len(asked) == len(server.chats) == 1
    assert (
        check(REPLY, context=context, prompt="What goes aboard?", offline=True, **hosted) == claims
    )


def test_samples_are_drawn_only_if_n_is_given(server, hosted):
    asked = serve(server, [REPLY])
    check(REPLY, context=CHUNKS, prompt="What goes aboard?", n=3, **hosted)
    assert (len(server.chats), len(asked)) == (4, 1)


def test_an_answers_chunks_are_numbered_into_its_prompt(server, hosted):
    asked = serve(server, ["Dogs travel free [2]."])
    answer = robust_answer("Do dogs pay?", context=CHUNKS, n=1, **hosted)
    sent = server.chats[0]["messages"][0]["content"]
    assert "[2] Dogs travel free." in sent and sent.endswith("Do dogs pay?")
    assert (answer.claims.score, answer.claims.read_by, len(asked)) == (1, "judge", 1)


def test_no_request_is_made_unasked_without_a_source_or_a_context(server, hosted):
    asked = serve(server, [REPLY])
    robust_answer(
        "Tell me of the ferry.", system="You are a travel agent. Be brief.", n=2, **hosted
    )
    check(REPLY, [], f"Summarize: {CHUNKS}", **hosted)
    select([REPLY], f"Summarize: {CHUNKS}", **hosted)
    check(REPLY, context=CHUNKS, judge=False, **hosted)
    assert not asked


def test_if_the_automatic_judge_fails_the_rules_decide_in_silence(server, hosted):
    server.chat = lambda body: error(401)
    assert check(REPLY, context=CHUNKS, **hosted) == check(REPLY, context=CHUNKS)


@pytest.mark.parametrize(
    ("quote", "found"),
    [
        ("ferry takes cars. It sails", ["ferry takes  cars.\nIt sails"]),
        ('it sails at "noon"', ["It sails at “noon”"]),
        ("The ferry takes ... It sails at", ["The ferry takes", "It sails at"]),
        ("The ferry takes.", ["The ferry takes"]),
    ],
)
def test_a_quotation_is_found_whatever_its_spacing(quote, found):
    [claim] = check("Voitures acceptées.", context=CHUNKS, judge=saying("stated", quote))
    assert (claim.verdict, [passage.text for passage in claim.evidence]) == ("supported", found)


@pytest.mark.parametrize(
    "quotes",
    [
        [],
        ["It has a cinema"],
        ["the"],
        ["The ferry ... free"],
        ["ferry takes car"],
        ["Has it a cinema?"],
        ["Dogs", "cinema"],
    ],
)
def test_support_whose_quotation_is_not_in_a_source_does_not_stand(quotes):
    judge = saying("stated", *quotes)
    [claim] = check("It has a cinema.", context=CHUNKS, prompt="Has it a cinema?", judge=judge)
    assert (claim.verdict, claim.evidence) == ("unsupported", ())
    assert "not in the sources" in claim.reason


def test_a_quotation_from_json_is_placed_among_its_escapes():
    source = json.dumps({"note": 'The café says "hi".\nIt is shut.'})
    [claim] = check(
        "It is shut.", context=source, judge=saying("stated", 'café says "hi". It is shut')
    )
    assert claim.evidence[0].text == 'caf\\u00e9 says \\"hi\\".\\nIt is shut'


def test_a_judge_cannot_wave_an_invented_figure_through_as_no_claim():
    [claim] = check("The fare is $310.", context=CHUNKS, judge=saying("no_claim"))
    assert claim.verdict == "unsupported"


def test_a_wrong_citation_is_weak_whatever_the_judge_says():
    wrong, right = check(
        "Dogs travel free [1]. Dogs travel free [2].", context=CHUNKS, judge=capable()
    )
    assert (wrong.verdict, right.verdict) == ("unsupported", "supported")


@pytest.mark.parametrize(
    "change",
    [
        lambda given: given | {"control": list("abcdef")},
        lambda given: given | {"claims": given["claims"][1:]},
        lambda given: given | {"claims": [c | {"verdict": "fine"} for c in given["claims"]]},
        lambda given: "All is well.",
    ],
)
def test_an_unsound_verdict_leaves_the_claims_to_the_rules(change):
    with pytest.warns(HalopeelWarning, match="the rules were used"):
        claims = check(REPLY, context=CHUNKS, judge=capable(change=change))
    assert claims == check(REPLY, context=CHUNKS)


def test_check_says_when_the_automatic_judge_failed(hosted):
    with pytest.warns(HalopeelWarning, match="no sound verdict"):
        assert check(REPLY, context=CHUNKS, **hosted).read_by == "rules"


def test_of_a_long_source_each_claim_gets_its_passages():
    filler = "".join(f"Crate {i} was stored in bay {i % 97}.\n" for i in range(16_000))
    source = f"{filler}The harbour master is Varga.\n{filler}"
    claims = [f"Crate {i} was stored in bay {i % 97}." for i in range(500, 15_000, 500)]
    judge = ScriptedSampler(capable())
    found = check([*claims, "The harbour master is Varga."], context=source, judge=judge)
    assert (found.score, found[-1].evidence[0].start) == (1, len(filler))
    assert len(judge.requests) == 2
    assert all(len(request.messages[1]["content"]) < 90_000 for request in judge.requests)


def one_word(body, chances=lambda claim: 0.9 if "free" in claim or "bakery" in claim else 0.2):
    if body.get("max_tokens") != 1:
        return "I cannot do that."
    yes = chances(body["messages"][1]["content"].partition("Claim:")[2])
    likely = [
        {"token": word, "logprob": math.log(p)} for word, p in (("Yes", yes), ("No", 1 - yes))
    ]
    reply = chat_body("Yes", "length")
    reply["choices"][0]["logprobs"] = {"content": [{"top_logprobs": likely}]}
    return Reply(reply)


@pytest.mark.parametrize(("judge", "requests"), [("qwen3:4b", 5), ("unknown", 7)])
def test_a_small_model_is_asked_about_one_claim_at_a_time(server, hosted, judge, requests):
    server.chat = one_word
    claims = check(REPLY, context=CHUNKS, judge=judge, **hosted)
    assert [claim.verdict == "supported" for claim in claims] == [True, False, False]
    assert (claims.read_by, claims[0].evidence[0].text) == ("judge", "Dogs travel free.")
    assert len(server.chats) == requests
    assert check(REPLY, context=CHUNKS, judge=judge, offline=True, **hosted) == claims


def test_a_small_model_that_always_says_yes_is_found_out(server, hosted):
    server.chat = lambda body: one_word(body, lambda claim: 0.9)
    with pytest.warns(HalopeelWarning, match="control"):
        assert check(REPLY, context=CHUNKS, judge="tiny-1b", **hosted).read_by == "rules"
