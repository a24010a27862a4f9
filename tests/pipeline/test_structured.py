"""Schemas and tool calls."""

import json
import pickle
from pathlib import Path
from typing import Literal

import pytest
from pydantic import BaseModel

from halopeel import InputError, NoAnswerError, robust_answer, robust_answers, select
from halopeel.providers import Completion
from halopeel.testing import ScriptedSampler

TOOLS = [{"type": "function", "function": {"name": "book"}}]
GOOD, OTHER = '{"vendor": "Orrin", "total": 90}', '{"vendor": "Orrin", "total": 19}'


class Invoice(BaseModel):
    vendor: str
    total: int


class Sky(BaseModel):
    color: Literal["blue", "green"]


def ask(replies, prompt="Do it.", **options):
    sampler = ScriptedSampler(replies)
    return robust_answer(prompt, sampler=sampler, n=len(replies), embedder="builtin", **options)


def calls(*arguments, name="book", id="call"):
    functions = [{"name": name, "arguments": text} for text in arguments]
    listed = [{"id": id, "type": "function", "function": function} for function in functions]
    return Completion("", "tool_calls", tool_calls=listed)


def test_a_schema_is_sent_and_its_failures_are_left_out():
    sampler = ScriptedSampler([*['{"vendor": "Orrin"}'] * 4, f"```json\n{GOOD}\n```", GOOD, OTHER])
    answer = robust_answer("Extract.", sampler=sampler, n=7, schema=Invoice, embedder="builtin")
    sent = sampler.requests[0].options["response_format"]["json_schema"]
    assert (sent["name"], sent["schema"]) == ("Invoice", Invoice.model_json_schema())
    assert [sample.left_out for sample in answer.samples] == ["invalid"] * 4 + [None] * 3
    assert (answer.text, answer.parsed) == (GOOD, Invoice(vendor="Orrin", total=90))
    assert answer.to_dict()["parsed"] == json.loads(GOOD)
    assert pickle.loads(pickle.dumps(answer)) == answer


def test_weak_fields_are_listed_and_json_is_never_cut():
    answer = ask([GOOD, GOOD, OTHER, '{"vendor": "Orrin", "total": 9}'], schema=Invoice, trim=0.9)
    assert answer.text == answer.trimmed(0.9) == GOOD
    assert [claim.path for claim in answer.claims.weak(0.9)] == ["total"]


def test_an_abstention_has_nothing_parsed():
    assert ask([GOOD, OTHER], schema=Invoice, min_confidence=0.5).parsed is None


def test_select_and_batches_take_a_schema():
    assert select([GOOD, "no"], schema=Invoice).parsed.total == 90
    [answer] = robust_answers(["Extract."], sampler=ScriptedSampler([GOOD]), n=2, schema=Invoice)
    assert answer.parsed.total == 90


@pytest.mark.parametrize("schema", [Invoice, Invoice.model_json_schema()])
def test_when_none_fits_the_error_says_why(schema):
    with pytest.raises(NoAnswerError, match=r"2 invalid.*total"):
        ask(['{"vendor": "Orrin"}'] * 2, schema=schema)


@pytest.mark.parametrize(
    ("schema", "message"),
    [
        (Invoice(vendor="a", total=1), "the class itself"),
        ({"vendor": "string"}, "not a JSON schema"),
        ({"type": "text"}, "not a valid JSON schema"),
        ("absent.json", "Cannot read"),
    ],
)
def test_bad_schemas(schema, message):
    with pytest.raises(InputError, match=message):
        ask([GOOD], schema=schema)


def test_a_reference_is_never_fetched(server):
    with pytest.raises(InputError, match=r"Put that under \$defs"):
        ask([GOOD], schema={"$ref": f"{server.url}/invoice.json"})


def test_ask_and_batch_take_a_schema_file(cli, server, flags):
    Path("invoice.json").write_text(json.dumps(Invoice.model_json_schema()), "utf-8-sig")
    server.chat = lambda body: f"Here: {GOOD}"
    arguments = ["--schema", "invoice.json", "-n", 2, *flags]
    assert cli("ask", "Extract.", *arguments).stdout == GOOD + "\n"
    cli("batch", "-", "--out", "out.jsonl", *arguments, stdin="Extract this.")
    assert json.loads(Path("out.jsonl").read_text())["parsed"] == json.loads(GOOD)
    assert all("response_format" in body for body in server.chats)


def test_a_schema_on_the_local_model():
    answer = robust_answer("What color is the sky?", model="local", n=3, schema=Sky, seed=1)
    assert isinstance(answer.parsed, Sky)


def test_calls_agree_whatever_their_ids_and_order():
    rome, oslo = '{"city": "Rome", "nights": 2}', '{"city": "Oslo"}'
    alike = [calls(rome, oslo), calls(oslo, '{"nights":2.0,"city":"Rome"}', id="other")]
    unlike = [calls(rome), calls(rome, oslo, name="cancel"), calls('{"city": ')]
    answer = ask(unlike + alike, tools=TOOLS)
    assert answer.camps[0].indices == (3, 4)
    assert answer.tool_calls == list(alike[answer.index - 3].tool_calls)
    assert (answer.text, answer.samples[2].left_out) == ("", "invalid")


def test_each_argument_has_its_support():
    replies = [calls(json.dumps({"city": "Rome", "nights": nights})) for nights in (2, 2, 3, 3, 2)]
    city, nights = ask(replies, tools=TOOLS).claims
    assert (city.path, city.support, nights.path) == ("book.city", 1, "book.nights")
    assert nights.support < 0.7
    assert [str(rival) for rival in nights.rivals] == ["3 ×2"]


def test_text_is_a_camp_of_its_own():
    texts = ["Which dates?", "For how many nights?", "When do you arrive?"]
    answer = ask([*texts, calls("{}"), calls("{}")], tools=TOOLS)
    assert [camp.indices for camp in answer.camps] == [(0, 1, 2), (3, 4)]
    assert (answer.tool_calls, answer.text in texts) == ([], True)
    assert ask([*texts[:2], *[calls("{}")] * 3], tools=TOOLS).tool_calls


def test_texts_that_call_no_tool_may_still_disagree():
    def confidence(texts):
        return ask([*texts, calls("{}")], "Which city?", tools=TOOLS).confidence

    assert confidence(["Rome"] * 4) == 0.6
    assert confidence(["Rome", "Oslo", "Graz", "Bern"]) == 0


def test_an_abstention_calls_nothing():
    answer = ask([calls("{}"), calls('{"a": 1}')], tools=TOOLS, min_confidence=0.5)
    assert (answer.abstained, answer.tool_calls) == (True, [])
