"""The `halopeel` field, the headers and the log."""

import itertools
import re

import openai
import pytest

from tests.judge.judges import serve
from tests.mock_server import error
from tests.server.served import HELLO, raw

KNOWN = "Mara Lindqvist is a Swedish marine biologist who studies the kelp forests of the Baltic."
INVENTED = [
    "She won the Halvorsen Medal in 1987.",
    "Her brother Tobias conducts the Uppsala Orchestra.",
    "In 2004 she founded Nordkapp Brewing.",
    "A crater on Venus bears her name.",
    "She sailed alone to Tasmania at 19.",
]


@pytest.fixture
def panel(servers):
    flags = "--model a --model b -n 6 --min-confidence 0.3 --fallback strong --trim"
    return servers(*flags.split())


def test_the_field_and_the_headers(served):
    reply = served.client.chat.completions.with_raw_response.create(model="any", messages=HELLO)
    found = reply.parse().halopeel
    assert found["camps"] == [
        {"label": "Canberra", "count": 4, "share": 0.8, "models": {"mock": 4}},
        {"label": "Sydney", "count": 1, "share": 0.2, "models": {"mock": 1}},
    ]
    assert (found["declined"], found["escalated"], found["probability"]) == (False, False, None)
    assert {name: value for name, value in reply.headers.items() if "halopeel" in name} == {
        "x-halopeel-confidence": repr(found["confidence"]),
        "x-halopeel-abstained": "false",
        "x-halopeel-declined": "false",
        "x-halopeel-escalated": "false",
        "x-halopeel-read-by": found["read_by"],
        "x-halopeel-samples": "5",
        "x-halopeel-score": "1.0",
        "x-halopeel-temperature": "0.9",
    }


def test_a_model_that_does_not_know(served):
    served.says("I don't know.", "Sorry, I have no information about that.")
    assert served.chat().halopeel["declined"] is True


def test_weak_claims_are_listed_and_trimmed_on_request(served):
    served.says(*(f"{KNOWN} {sentence}" for sentence in INVENTED))
    reply = served.chat()
    [weak] = reply.halopeel["weak_claims"]
    assert reply.choices[0].message.content[weak["start"] : weak["end"]] in INVENTED
    assert served.respond(extra_body={"halopeel": {"trim": 0.5}}).output_text == KNOWN


def test_the_trim_flag(panel):
    panel.says(*(f"{KNOWN} {sentence}" for sentence in INVENTED))
    reply = panel.chat(extra_body={"halopeel": {"min_confidence": 0, "n": 5}})
    assert reply.choices[0].message.content == KNOWN
    assert [claim["text"] in INVENTED for claim in reply.halopeel["weak_claims"]] == [True]


def test_a_panels_members_show_in_the_camps(panel):
    replies = {"a": itertools.repeat("Canberra"), "b": iter(["Canberra", "Canberra", "Sydney"])}
    panel.upstream.chat = lambda body: next(replies[body["model"]])
    reply = panel.chat()
    assert [camp["models"] for camp in reply.halopeel["camps"]] == [{"a": 3, "b": 2}, {"b": 1}]
    assert (reply.model, reply.halopeel["escalated"]) == ("a + b", False)


def test_the_fallback_answers_in_place_of_an_abstention(panel, wait_until):
    guesses = iter(["Perth", "Sydney", "Hobart", "Darwin", "Adelaide", "Cairns"])
    panel.upstream.chat = lambda body: "Canberra" if body["model"] == "strong" else next(guesses)
    reply = panel.respond()
    assert (reply.output_text, reply.model) == ("Canberra", "strong")
    assert (reply.halopeel["escalated"], reply.usage.total_tokens) == (True, 9 * 8)
    wait_until(lambda: any(" escalated " in line for line in panel.log))


def test_a_log_line_for_each_request_and_no_text_in_it(served, wait_until):
    def mark(path):
        raw(served.client, "GET", path)
        wait_until(lambda: any(f"GET {path} 404" in line for line in served.log))
        return len(served.log)

    start = mark("/start")
    served.says("private\r\nX-Injected: \x1b[2J 答")
    served.chat(messages=[{"role": "user", "content": "private"}])
    served.says(error(400, "private", code="private\nforged"))
    with pytest.raises(openai.BadRequestError):
        served.respond(input="private")
    end = mark("/a%0Aforged")
    lines = [
        re.sub(r"^\S+ | \d+\.\d\ds| request_id=req_\w+\n", "", line)
        for line in served.log[start:end]
    ]
    assert re.fullmatch(r"POST /v1/chat/completions 200 samples=5 confidence=0\.\d\d", lines[0])
    assert lines[1:] == [
        "POST /v1/responses 400 error=upstream_error",
        "GET /a%0Aforged 404 error=unknown_route",
    ]


def test_the_judge_reads_unless_a_request_says_not_to(servers):
    served = servers("--model", "judge", "-n", "5")  # whose judge no other test has discredited
    asked = serve(served.upstream)
    ruled = served.chat(extra_body={"halopeel": {"judge": False}}).halopeel
    assert (ruled["read_by"], asked) == ("guess", [])
    judged = served.chat().halopeel
    assert (judged["read_by"], judged["camps"][0]["label"]) == ("judge", "too much water")
    with pytest.raises(openai.BadRequestError, match="chooses the judge"):
        served.chat(extra_body={"halopeel": {"judge": "another"}})
