"""How today's services want to be asked, each through the real SDK against a mock."""

import json
from pathlib import Path

import pytest
from langchain_core.messages import AIMessage
from openai.types.chat import ChatCompletionMessage
from pydantic import BaseModel

from halopeel import HalopeelWarning, InputError, ProviderError, Settings, robust_answer, select
from halopeel.providers import reasoning
from halopeel.providers.connections import bill_for, connect
from halopeel.providers.endpoints import OPENAI_URL, Endpoint
from halopeel.providers.messages import as_messages
from halopeel.providers.openai_api import completions_in
from tests.judge.judges import PROMPT, REPLIES, serve
from tests.mock_server import Reply, chat_body, error, tool_call
from tests.server.served import HELLO, TOOLS, Capital, calling

CALL = tool_call("weather", {"city": "Oslo"})
RESULT = {"role": "tool", "tool_call_id": "call_1", "content": "sunny"}
NO_TOOLS = error(
    400, "Function tools with reasoning_effort are not supported for m.", param="reasoning_effort"
)
THOUGHT = {"type": "reasoning", "id": "rs_1", "summary": [], "encrypted_content": "opaque"}


@pytest.fixture(autouse=True)
def nothing_remembered():
    reasoning._turns.clear()


@pytest.fixture
def ask(hosted):
    return lambda prompt="q", **options: robust_answer(prompt, **hosted | {"n": 2} | options)


def responding(server):
    """Has it call the tool, and then answer. Returns the requests."""
    sent = []

    def respond(body):
        sent.append(body)
        output = [
            {"type": "message", "content": [{"type": "output_text", "text": '{"city": "Oslo"}'}]}
        ]
        if body.get("tools") and len(body["input"]) == 1:
            output = [THOUGHT, {"type": "function_call", "call_id": "call_1", **CALL["function"]}]
        usage = {"input_tokens": 7, "output_tokens": 2}
        return Reply({"status": "completed", "error": None, "output": output, "usage": usage})

    server.respond = respond
    return sent


def test_tools_are_tried_again_with_reasoning_off(server, ask):
    server.chat = lambda body: calling(CALL) if body.get("reasoning_effort") == "none" else NO_TOOLS
    assert ask(tools=TOOLS).tool_calls == ask(tools=TOOLS, offline=True).tool_calls == [CALL]


@pytest.mark.parametrize("options", [{}, {"reasoning_effort": "high"}])
def test_a_model_that_must_reason_calls_tools_through_the_responses_api(server, ask, options):
    must = error(400, "Unsupported value: 'none'", param="reasoning_effort")
    server.chat = lambda body: must if body.get("reasoning_effort") == "none" else NO_TOOLS
    sent = responding(server)
    first = ask(tools=TOOLS, options=options)
    second = ask([*HELLO, first.message, RESULT], tools=TOOLS, options=options, judge=False)
    assert (first.tool_calls, first.usage.prompt_tokens, "Oslo" in second.text) == (
        [CALL],
        14,
        True,
    )
    assert sent[0]["tools"] == [{"type": "function", "strict": False, **TOOLS[0]["function"]}]
    assert sent[0].get("reasoning") == ({"effort": "high"} if options else None)
    kinds = [item.get("type") for item in sent[-1]["input"]]
    assert kinds == [None, "reasoning", "function_call", "function_call_output"]
    assert not any("reasoning_items" in json.dumps(body) for body in server.chats)


@pytest.mark.parametrize(
    "said", ["This is not a chat model.", "It is only supported in v1/responses."]
)
def test_a_model_with_no_chat_api_is_asked_through_the_responses_api(server, ask, said):
    server.chat, sent = lambda body: error(404, said), responding(server)
    with pytest.warns(HalopeelWarning, match="does not accept seed"):
        answer = ask(schema=Capital, max_tokens=90, seed=1)
    assert (answer.parsed.city, sent[0]["max_output_tokens"], sent[0]["store"]) == (
        "Oslo",
        90,
        False,
    )
    assert sent[0]["text"]["format"]["schema"]["required"] == ["city"]


@pytest.mark.parametrize(
    "fields", [{"reasoning_content": ""}, {"reasoning_details": [{"data": "x"}]}]
)
@pytest.mark.parametrize("echo", ["message", "sdk", "calls alone"])
def test_reasoning_is_cached_and_goes_back_with_its_call(server, ask, fields, echo):
    server.script(*[Reply(chat_body(None, "tool_calls", tool_calls=[CALL], **fields))] * 2)
    ask(tools=TOOLS)
    reasoning._turns.clear()
    turn = ask(tools=TOOLS, offline=True).message
    if echo == "calls alone":
        turn = {"role": "assistant", "tool_calls": [CALL]}
    else:
        reasoning._turns.clear()
    ask([*HELLO, ChatCompletionMessage(**turn) if echo == "sdk" else turn, RESULT], judge=False)
    assert fields.items() <= server.chats[-1]["messages"][1].items()


def test_reasoning_goes_back_only_to_its_own_conversation_and_model(server, ask):
    def restored(name, **options):
        asked = [{"role": "user", "content": name}, {"role": "assistant", "tool_calls": [CALL]}]
        ask([*asked, RESULT], judge=False, **options)
        return server.chats[-1]["messages"][1].get("reasoning_content")

    for name in ("Ann", "Bo"):
        server.script(*[Reply(chat_body(None, tool_calls=[CALL], reasoning_content=name))] * 2)
        ask(name, tools=TOOLS)
    assert [restored(name) for name in ("Ann", "Bo", "Cy")] == ["Ann", "Bo", None]
    assert restored("Ann", model="other") is None


def test_samples_cached_without_a_turns_reasoning_still_replay(ask):
    turn = {"role": "assistant", "content": "Oslo"}
    drawn = ask([*HELLO, turn, *HELLO])
    thoughtful = ChatCompletionMessage(**turn, reasoning_content="Hm.")
    assert ask([*HELLO, thoughtful, *HELLO], offline=True).samples == drawn.samples


class Trip(BaseModel):
    to: Capital
    note: str | None = None


def test_a_schema_is_sent_in_strict_form_where_it_has_one(server, ask):
    def sent_for(schema):
        ask(schema=schema)
        return server.chats[-1]["response_format"]["json_schema"]

    server.chat = lambda body: '{"to": {"city": "Oslo"}}'
    strict = sent_for(Trip)
    assert (strict["strict"], strict["schema"]["required"]) == (True, ["to", "note"])
    assert strict["schema"]["$defs"]["Capital"]["additionalProperties"] is False
    for loose in (
        {"type": "object"},
        {"type": "object", "properties": {"age": {"type": "integer"}}},
        {"type": "object", "properties": {"age": {"type": "integer", "default": 1}}},
    ):
        assert sent_for(loose) == {"name": "answer", "schema": loose}


def test_a_refused_strict_form_gives_way_to_the_schema_as_it_is(server, ask):
    refused = error(400, "Invalid schema for response_format")
    server.chat = lambda b: refused if "strict" in str(b) else '{"city": "Oslo"}'
    assert ask(schema=Capital).parsed.city == "Oslo"
    assert server.chats[-1]["messages"] == HELLO


def test_an_instance_is_no_schema(ask):
    with pytest.raises(InputError, match="the class itself"):
        ask(schema=Capital(city="Oslo"))


def test_an_ignored_schema_goes_into_the_prompt(server, hosted, cli, flags):
    server.chat = lambda b: '{"city": "Oslo"}' if "JSON Schema" in str(b["messages"]) else "Oslo."
    Path("city.json").write_text(json.dumps(Capital.model_json_schema()))
    arguments = ["batch", "-", "--schema", "city.json", "-n", 2, *flags]
    assert cli(*arguments, "--out", "a.jsonl", stdin="q\nr\ns").exit_code == 0
    assert cli(*arguments, "--out", "b.jsonl", "--offline", stdin="q\nr\ns").exit_code == 0


def test_a_member_or_a_fallback_that_ignores_the_schema_is_shown_it(server, ask):
    def chat(body):
        is_deaf = body["model"] == "deaf" and "JSON Schema" not in str(body["messages"])
        return "Oslo." if is_deaf else '{"city": "Oslo"}'

    server.chat = chat
    panel = ask(schema=Capital, model=None, models=["mock", "deaf"], n=4)
    assert ([sample.left_out for sample in panel.samples], len(server.chats)) == ([None] * 4, 6)
    escalated = ask("r", schema=Capital, fallback="deaf", min_confidence=1)
    assert (escalated.escalated, escalated.parsed.city) == (True, "Oslo")


def test_a_temperature_that_is_not_allowed_is_dropped_for_the_judge_too(server, ask):
    serve(server)
    obliging, refusal = server.chat, error(400, "invalid temperature: only 0.6 is allowed")
    server.chat = lambda body: refusal if "temperature" in body else obliging(body)
    with pytest.warns(HalopeelWarning, match="does not accept temperature"):
        assert ask(PROMPT, n=len(REPLIES)).read_by == "judge"


@pytest.mark.parametrize("place", [1, 2])
def test_system_messages_are_joined_for_a_model_that_allows_one(server, ask, place):
    refusal = error(400, "System message must be at the beginning.")
    server.chat = lambda body: refusal if len(body["messages"]) > 2 else None
    messages = [{"role": "system", "content": "One."}, *HELLO]
    messages.insert(place, {"role": "developer", "content": "Two."})
    ask(messages)
    assert server.chats[-1]["messages"] == [{"role": "system", "content": "One.\n\nTwo."}, *HELLO]


def test_copies_from_a_gateways_cache_are_no_agreement(server, ask):
    copy = chat_body("Oslo.") | {"usage": {"prompt_tokens": 0, "completion_tokens": 0}}
    server.script("Oslo.", *[Reply(copy)] * 3)
    for offline in (False, True):
        with pytest.warns(HalopeelWarning, match="response cache"):
            answer = ask(n=4, concurrency=1, offline=offline)
        assert [sample.left_out for sample in answer.samples].count("copy") == 3
        assert answer.confidence == select(["Oslo."]).confidence


def test_a_server_that_never_counts_tokens_has_no_such_cache(server, ask):
    server.chat = lambda b: Reply(chat_body("Oslo.") | {"usage": {"prompt_tokens": 0}})
    assert ask(n=4).confidence == 0.75


def test_cache_writes_the_tier_and_a_reported_cost_are_counted(server, ask):
    def dollars(details=None, **fields):
        usage = {"prompt_tokens": 10_000, "completion_tokens": 0, "prompt_tokens_details": details}
        reply = chat_body("a") | {"usage": usage, **fields}
        return bill_for(connection, Settings(), completions_in(reply, reply["choices"]))

    connection = connect(Endpoint("openai", "gpt-6-sol", OPENAI_URL), Settings(), opens=False)
    assert dollars({"cache_write_tokens": 10_000}) > dollars() > 0
    assert dollars(service_tier="priority") > dollars()
    server.chat = lambda b: Reply(chat_body("a") | {"usage": {"prompt_tokens": 9, "cost": 0.25}})
    assert ask().usage.cost == 0.5


def test_langchains_function_call_block_is_left_out():
    block = {"type": "function_call", "name": "weather", "arguments": "{}", "call_id": "call_1"}
    turn = AIMessage(
        [block], tool_calls=[{"name": "weather", "args": {"city": "Oslo"}, "id": "call_1"}]
    )
    assert as_messages([*HELLO, turn])[1] == {
        "role": "assistant",
        "content": "",
        "tool_calls": [CALL],
    }


@pytest.mark.parametrize(
    ("model", "said", "remedy"),
    [
        ("old", "The model `old` has been deprecated.", "has been retired"),
        ("gpt-4o-mini", "The model does not exist.", "has probably been retired"),
        ("gpt-6-lunar", "The model does not exist.", "Check the model name"),
    ],
)
def test_a_retired_model_is_called_so(server, ask, model, said, remedy):
    server.chat = lambda body: error(404, said, code="model_not_found")
    with pytest.raises(ProviderError, match=remedy):
        ask(model=model)


def test_a_batch_that_the_former_default_began_is_finished_by_the_new_one(server, cli, monkeypatch):
    monkeypatch.setenv("OPENAI_BASE_URL", server.url)
    monkeypatch.setenv("OPENAI_API_KEY", "key")
    arguments = ["batch", "-", "--out", "out.jsonl", "-n", 1]
    with monkeypatch.context() as former:
        former.setattr("halopeel.providers.endpoints.DEFAULT_MODEL", "gpt-4o")
        cli(*arguments, stdin="q")
    assert cli(*arguments, stdin="q\nr").exit_code == 0
    assert [body["model"] for body in server.chats] == ["gpt-4o", "gpt-6-luna"]
