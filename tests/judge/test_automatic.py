"""The run's own model as its judge."""

import json
from pathlib import Path

import pytest

from halopeel import (
    InputError,
    Settings,
    calibrate,
    check,
    evaluate,
    robust_answer,
    robust_answers,
    select,
)
from halopeel.pipeline.rounds import round_ends
from halopeel.testing import ScriptedSampler
from tests.judge.judges import COLD, PROMPT, REPLIES, WET, cause_in, serve, verdict_on
from tests.mock_server import error

pytestmark = pytest.mark.filterwarnings("error::halopeel.HalopeelWarning")


@pytest.fixture
def hosted(hosted):
    return hosted | {"n": 5, "embedder": "builtin", "concurrency": 1}


def test_it_judges_by_default_and_is_counted(server, hosted):
    asked = serve(server)
    answer = robust_answer(PROMPT, **hosted, prices={"mock": {"input": 1e6, "output": 1e6}})
    assert (answer.read_by, str(answer.camps[0])) == ("judge", "3× too much water")
    assert (len(asked), answer.usage.requests, answer.usage.cost) == (1, 6, 6 * 8)
    assert answer.to_dict()["read_by"] == "judge"


def test_it_replays_offline(server, hosted):
    serve(server)
    first, again = (robust_answer(PROMPT, offline=offline, **hosted) for offline in (False, True))
    assert (again.camps, again.usage.cache_hits) == (first.camps, 6)


def test_with_nothing_cached_a_replay_uses_the_rules(server, hosted):
    asked = serve(server)
    first = robust_answer(PROMPT, judge=False, **hosted)
    again = robust_answer(PROMPT, offline=True, **hosted)
    assert (again.read_by, again.camps, asked) == ("guess", first.camps, [])


def test_it_is_asked_without_what_shapes_the_samples(server, hosted):
    asked = serve(server)
    options = {"stop": ["."], "store": False}
    tools = [{"type": "function", "function": {"name": "f"}}]
    robust_answer(
        PROMPT, system="Rhyme", max_tokens=9, seed=1, options=options, tools=tools, **hosted
    )
    [body] = asked
    assert body.pop("response_format")["json_schema"]["strict"]
    assert "Rhyme" not in str(body.pop("messages"))
    assert body == {"model": "mock", "temperature": 0, "store": False, "reasoning_effort": "low"}


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ("reasoning_effort", "Unrecognized request argument supplied: reasoning_effort"),
        ("reasoning_effort", '"mock" does not support thinking'),
        ("response_format", "response_format json_schema is not supported"),
        ("response_format", "Bad request"),
        ("temperature", "invalid temperature: only 0.6 is allowed"),
    ],
)
def test_it_does_without_an_option_that_is_refused(server, hosted, option, message):
    serve(server, judge=lambda body: error(400, message) if option in body else None)
    assert robust_answer(PROMPT, **hosted).read_by == "judge"


@pytest.mark.parametrize(
    "reply", [error(500), error(401), error(429, code="insufficient_quota"), error(400), "Hm."]
)
def test_its_failure_is_silent_and_stops_no_batch(server, hosted, reply):
    serve(server, judge=lambda _: reply)
    answers = robust_answers([f"{PROMPT} ({number})" for number in range(3)], **hosted)
    assert [answer.read_by for answer in answers] == ["guess"] * 3


def test_a_weak_model_is_soon_no_longer_paid(server, hosted):
    def weak(body):
        return json.dumps(verdict_on(body["messages"]) | {"control": [list("abcdef")]})

    asked = serve(
        server, [f"The cause is {word} soil." for word in ["wet", "dry", "cold"]], judge=weak
    )
    answers = list(robust_answers([f"{PROMPT} ({number})" for number in range(30)], **hosted))
    assert {answer.read_by for answer in answers} <= {"guess", "rules"}
    assert 3 <= len(asked) < 10


@pytest.mark.parametrize(
    "budget", [{"max_requests": 5}, {"max_cost": 50, "prices": {"mock": {"input": 1e6}}}]
)
def test_a_budget_that_leaves_no_room_is_no_error(server, hosted, budget):
    asked = serve(server)
    assert (robust_answer(PROMPT, **hosted, **budget).read_by, asked) == ("guess", [])


def test_a_panels_first_member_judges(server, hosted):
    asked = serve(server)
    robust_answer(PROMPT, **hosted | {"model": [{"model": "a", "system": "Rhyme"}, "b"]})
    assert [body["model"] for body in asked] == ["a"] and "Rhyme" not in str(asked)


def test_it_is_never_automatic_for_ones_own_sampler_or_replies(server, hosted):
    asked, sampler = serve(server), ScriptedSampler(REPLIES)
    assert robust_answer(PROMPT, sampler=sampler, **hosted).read_by == "guess"
    assert select(REPLIES, PROMPT, **hosted).read_by == "guess"
    check("It caught a frost. It will live.", REPLIES, PROMPT, **hosted)
    check("It caught a frost. It will live.", prompt=PROMPT, **hosted)
    assert (asked, len(sampler.requests)) == ([], 5)


def test_nor_for_a_local_model():
    answer = robust_answer(
        "Say something odd.", model="local", n=3, seed=1, embedder="builtin", max_tokens=None
    )
    assert (answer.read_by, answer.usage.requests) == ("guess", 3)


def test_true_means_the_configured_model(server, hosted):
    asked = serve(server)
    assert select(REPLIES, PROMPT, judge=True, **hosted).read_by == "judge"
    assert [body["model"] for body in asked] == ["mock"]


def test_the_flags(cli, flags, server):
    asked = serve(server)
    assert "a guess" in cli("ask", PROMPT, "-n", 5, "--no-judge", *flags).stderr and not asked
    assert "read by     a judge" in cli("ask", PROMPT, "-n", 5, *flags).stderr
    assert "not both" in cli("ask", PROMPT, "--judge", "j", "--no-judge", *flags).stderr


def test_a_bad_judge_setting_gets_one_message():
    with pytest.raises(InputError, match="judge") as raised:
        Settings(judge={"name": "j"})
    assert "bool" not in str(raised.value)


def test_a_dry_run_counts_it(cli, flags, server):
    Path("in.txt").write_text(PROMPT)
    command = ["batch", "in.txt", "--out", "out.jsonl", "--dry-run", *flags]
    assert "judge would add" in cli(*command).output
    assert "judge" not in cli(*command, "--no-judge").output and not server.chats


def test_adaptive_sampling_stops_on_the_judges_camps(server, hosted):
    wordings = [f"{reply} {aside}" for aside in ("", "Sorry.", "Alas.") for reply in WET]
    serve(server, wordings)
    hosted |= {"n": 9, "adaptive": True}
    assert len(robust_answer(PROMPT, **hosted).samples) == 4
    assert len(robust_answer(PROMPT, judge=False, **hosted).samples) > 4


def test_a_round_that_could_not_end_the_sampling_buys_no_verdict(server, hosted):
    causes = [
        f"It is {how} {what}."
        for how in ("too", "so", "very", "a bit")
        for what in ("wet", "cold", "dark", "dry")
    ]
    asked = serve(server, causes, meaning=lambda text: text.split()[-1])
    answer = robust_answer(PROMPT, **hosted | {"n": 16, "adaptive": True})
    assert (len(answer.samples), answer.read_by) == (16, "judge")
    assert len(asked) < len(round_ends(16, adaptive=True)) - 2


def test_escalation_goes_by_the_judges_camps(server, hosted):
    serve(server, WET)
    hosted |= {"n": 3, "min_confidence": 0.5, "fallback": "big"}
    assert not robust_answer(PROMPT, **hosted).escalated
    asked = serve(server, [*COLD[:1], WET[0], "Who knows why.", *WET], meaning=cause_in)
    answer = robust_answer("Why is it yellow?", **hosted | {"min_confidence": 0.65})
    assert (answer.escalated, answer.abstained, answer.read_by) == (True, False, "judge")
    assert [body["model"] for body in asked] == ["mock", "mock"]


GOLD = "The plant has had far more water than it can take up."


def questions(count):
    return [{"prompt": f"{PROMPT} ({number})", "gold": GOLD} for number in range(count)]


def test_evaluate_has_it_grade_and_counts_its_cost(server, hosted):
    serve(server)
    ruled = evaluate(questions(1), gold="gold", judge=False, **hosted)
    judged = evaluate(questions(1), gold="gold", **hosted)
    assert (ruled.one_sample, judged.one_sample, judged.accuracy) == (0, 0.6, 1)
    assert ruled.details["grades"] == {"rules": 0, "judge": 0, "guess": 5}
    assert "0 by the rules, 5 by a judge." in str(judged)
    assert judged.details["cost"]["tokens"] == ruled.details["cost"]["tokens"] + 8
    assert judged.details["accuracy_by_n"]["halopeel"][1] > 0  # three samples, by the same verdict


def test_sure_grades_need_no_judge(server, hosted):
    asked = serve(server, ["12", "It is 12.", "13"])
    found = evaluate([{"prompt": "What is 5 + 7?", "gold": 12}], gold="gold", **hosted)
    assert (found.details["grades"]["rules"], asked) == (5, [])


def test_a_calibration_holds_the_judge_that_it_was_made_with(server, hosted):
    asked = serve(server, WET)
    options = {"gold": "gold", "threshold": False, **hosted}
    without = calibrate(questions(10), judge=False, **options).config
    offline = calibrate(questions(10), offline=True, **options).config
    del without["judge"]
    for config in (without, offline):
        assert (robust_answer(PROMPT, config=config).read_by, asked) == ("guess", [])
    judged = calibrate(questions(10), **options).config
    assert judged["calibration"]["judge"] == "mock"
    assert robust_answer(PROMPT, config=judged).read_by == "judge"


def test_a_calibration_of_the_first_release_turns_it_off(server, hosted):
    asked = serve(server)
    heading = "# With probability 0.9, at most 10% of answers at or above a confidence of 0.1"
    Path("old.toml").write_text(f"{heading}\nmin_confidence = 0.1\n")
    with pytest.warns(UserWarning, match="renewing"):
        assert (robust_answer(PROMPT, config="old.toml", **hosted).read_by, asked) == ("guess", [])


def test_saved_samples_keep_their_verdicts_at_no_request(server, hosted):
    asked = serve(server)
    first = evaluate(questions(10), gold="gold", save="saved.jsonl", **hosted)
    sent = len(asked)
    again = evaluate("saved.jsonl", **hosted)
    assert (again.accuracy, again.details["judged"]) == (first.accuracy, 1)
    assert calibrate("saved.jsonl", threshold=False, **hosted).config["calibration"]["judge"]
    assert evaluate("saved.jsonl", **hosted | {"cache": False}).details["guessed"] == 1
    assert len(asked) == sent


def test_a_dry_run_leaves_out_a_verdict_that_is_cached(cli, flags, server):
    serve(server)
    Path("in.txt").write_text(PROMPT)
    command = ["batch", "in.txt", "--out", "out.jsonl", "--dry-run", *flags]
    cli("ask", PROMPT, "--no-judge", *flags)
    assert "judge would add" in cli(*command).output
    cli("ask", PROMPT, *flags)
    assert "judge" not in cli(*command).output


def test_a_batch_says_how_many_rows_are_guesses(cli, flags, server):
    serve(server)
    Path("in.txt").write_text(PROMPT)
    said = cli("batch", "in.txt", "--out", "out.csv", "--max-requests", 5, *flags)
    assert said.exit_code == 0
    assert "In 1 of these the camps are a guess" in said.stderr
