import json
from pathlib import Path

import pytest

from halopeel import HalopeelWarning, NoAnswerError, ProviderError, robust_answer
from halopeel.testing import ScriptedSampler

SPLIT = ["Ghent", "Turin", "Graz", "Porto"]


def ask(replies, stronger, **options):
    options = {"n": 4, "min_confidence": 0.7, "embedder": "builtin"} | options
    fallback = stronger and ScriptedSampler(stronger, cache_key="strong")
    sampler = ScriptedSampler(replies, cache_key="weak")
    return robust_answer("Which city?", sampler=sampler, fallback=fallback, **options)


def test_a_confident_answer_is_not_escalated():
    answer = ask(["Ghent"], ["Leiden"])
    assert (answer.text, answer.escalated, answer.usage.requests) == ("Ghent", False, 4)


@pytest.mark.parametrize("weak", [SPLIT, ["I don't know."], [" "]])
def test_an_unsure_answer_goes_to_the_fallback(weak):
    answer = ask(weak, ["Leiden", "It is Leiden.", "Delft"])
    assert "Leiden" in answer.text
    assert (answer.escalated, answer.abstained, answer.model) == (True, False, "strong")
    assert [sample.model for sample in answer.samples] == ["strong"] * 3
    assert answer.usage.requests == 7


@pytest.mark.parametrize("stronger", [["Leiden", "Delft", "Gouda"], ["I don't know."]])
def test_it_abstains_if_those_disagree_too(stronger):
    answer = ask(SPLIT, stronger)
    assert (answer.escalated, answer.abstained) == (True, True)


def test_the_number_of_samples_is_a_setting():
    answer = ask(SPLIT, ["Leiden"], fallback_n=1, min_samples=4)
    assert (answer.text, answer.usage.requests) == ("Leiden", 5)


def test_a_fallback_that_fails_leaves_the_abstention():
    with pytest.warns(HalopeelWarning, match="fallback gave no answer"):
        answer = ask(SPLIT, [ProviderError("down")])
    assert (answer.abstained, answer.escalated, answer.model) == (True, False, "weak")
    with pytest.raises(NoAnswerError):
        ask([" "], [" "], refresh=True)


def test_a_fallback_without_a_threshold_is_warned_of():
    with pytest.warns(HalopeelWarning, match="only below min_confidence"):
        assert not ask(SPLIT, ["Leiden"], min_confidence=None).escalated


def test_ask_and_batch_escalate(cli, server, flags):
    weak = iter(SPLIT * 2)
    server.chat = lambda body: "Leiden" if body["model"] == "strong" else next(weak)
    arguments = [*flags, "-n", 4, "--min-confidence", 0.7, "--fallback", "strong"]
    asked = cli("ask", "Which city?", *arguments)
    assert asked.stdout == "Leiden\n" and "escalated   to strong" in asked.stderr
    cli("batch", "-", "--out", "out.jsonl", *arguments, stdin="Which town?")
    row = json.loads(Path("out.jsonl").read_text())
    assert (row["text"], row["escalated"], row["model"]) == ("Leiden", True, "strong")
