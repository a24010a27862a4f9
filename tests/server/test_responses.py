"""The Responses API, through the real openai client."""

import json

import openai
import pytest
from hypothesis import given
from hypothesis import strategies as st
from openai.types.responses import Response, ResponseStreamEvent
from pydantic import TypeAdapter

from halopeel.config import Settings
from halopeel.errors import InputError
from halopeel.server import chat, responses
from halopeel.server.errors import ApiError
from tests.mock_server import Reply, chat_body, error, tool_call
from tests.server.served import (
    ALWAYS_ABSTAIN,
    HELLO,
    REFUSAL,
    RESPONSES_TOOLS,
    TOOLS,
    Capital,
)

PIXEL = "data:image/png;base64,AAAA"


def test_text_with_instructions_and_options(served):
    reply = served.respond(
        instructions="Be brief.",
        max_output_tokens=50,
        temperature=0,
        reasoning={"effort": "low", "summary": "auto"},
        text={"verbosity": "low"},
        include=["reasoning.encrypted_content"],
        metadata={"team": "blue"},
    )
    Response.model_validate(reply.to_dict())
    assert (reply.output_text, reply.status, reply.model) == ("Canberra.", "completed", "mock")
    assert (reply.temperature, reply.metadata) == (0.9, {"team": "blue"})
    assert [camp["count"] for camp in reply.halopeel["camps"]] == [4, 1]
    assert served.sent == {
        "model": "mock",
        "messages": [{"role": "system", "content": "Be brief."}, *HELLO],
        "temperature": 0.9,
        "max_tokens": 50,
        "reasoning_effort": "low",
        "verbosity": "low",
    }


def test_a_tool_loop(served):
    choice = {"type": "function", "name": "weather"}
    first = served.respond(tools=RESPONSES_TOOLS, tool_choice=choice, parallel_tool_calls=False)
    [call] = first.output
    assert (call.name, json.loads(call.arguments)) == ("weather", {"city": "Canberra"})
    assert (served.sent["tools"], served.sent["parallel_tool_calls"]) == (TOOLS, False)
    assert served.sent["tool_choice"] == {"type": "function", "function": {"name": "weather"}}
    result = {"type": "function_call_output", "call_id": call.call_id, "output": "sunny"}
    second = served.respond(input=[*HELLO, *first.output, result], tools=RESPONSES_TOOLS)
    assert second.output_text == "It is sunny."


def test_allowed_tools_narrow_the_offer(served):
    tools = [{"type": "function", "name": "time"}, *RESPONSES_TOOLS]
    choice = {"type": "allowed_tools", "mode": "required", "tools": RESPONSES_TOOLS}
    served.respond(tools=tools, tool_choice=choice)
    assert (served.sent["tools"], served.sent["tool_choice"]) == (TOOLS, "required")


def test_input_items_become_a_chat_that_any_server_accepts(served):
    picture = {"type": "input_image", "image_url": PIXEL, "detail": "low"}
    words = {"type": "input_text", "text": "Look."}
    call = {"type": "function_call", "name": "weather", "arguments": "{}"}
    served.respond(
        input=[
            {"role": "developer", "content": [words]},
            {"type": "message", "role": "user", "content": [words, picture]},
            {"type": "reasoning", "id": "rs_1", "summary": [], "encrypted_content": "x"},
            call | {"call_id": "a"},
            {"role": "assistant", "content": [{"type": "output_text", "text": "Asking."}]},
            call | {"call_id": "b"},
            {"type": "function_call_output", "call_id": "a", "output": [words, picture]},
            {"type": "function_call_output", "call_id": "b", "output": "rain"},
        ]
    )
    image = {"type": "image_url", "image_url": {"url": PIXEL, "detail": "low"}}
    calls = [tool_call("weather", {}, call_id) for call_id in "ab"]
    assert served.sent["messages"] == [
        {"role": "system", "content": "Look."},
        {"role": "user", "content": [{"type": "text", "text": "Look."}, image]},
        {"role": "assistant", "content": "Asking.", "tool_calls": calls},
        {"role": "tool", "tool_call_id": "a", "content": "Look."},
        {"role": "tool", "tool_call_id": "b", "content": "rain"},
        {"role": "user", "content": [image]},
    ]


def test_parse_and_stream_with_a_schema(served):
    ask = {"model": "any", "input": "q", "text_format": Capital}
    assert served.client.responses.parse(**ask).output_parsed == Capital(city="Canberra")
    assert served.sent["response_format"]["json_schema"].keys() == {"name", "schema", "strict"}
    with served.client.responses.stream(**ask) as stream:
        assert [event.type.removeprefix("response.") for event in stream] == [
            *("created", "in_progress", "output_item.added", "content_part.added"),
            *("output_text.delta", "output_text.done", "content_part.done", "output_item.done"),
            "completed",
        ]
        final = stream.get_final_response()
    assert (final.output_parsed.city, final.halopeel["samples"]) == ("Canberra", 5)


def test_text_and_calls_in_one_stream(served):
    calls = [tool_call("weather", {"city": city}, city) for city in ("Oslo", "Rome")]
    served.says(Reply(chat_body("Checking.", "tool_calls", tool_calls=calls)))
    with served.client.responses.stream(model="any", input="q", tools=RESPONSES_TOOLS) as stream:
        snapshots = [event.snapshot for event in stream if event.type.endswith(".delta")]
        final = stream.get_final_response()
    assert snapshots == ["Checking.", '{"city": "Oslo"}', '{"city": "Rome"}']
    assert [item.call_id for item in final.output[1:]] == ["Oslo", "Rome"]


@pytest.mark.parametrize("extra", [{}, ALWAYS_ABSTAIN])
@pytest.mark.parametrize("tools", [{}, {"tools": RESPONSES_TOOLS, "tool_choice": "required"}])
def test_every_event_fits_the_sdks_own_types(served, tools, extra):
    events = [e.to_dict() for e in served.respond(stream=True, extra_body=extra, **tools)]
    TypeAdapter(list[ResponseStreamEvent]).validate_python(events)
    assert [event["sequence_number"] for event in events] == list(range(len(events)))
    if tools and extra:
        [message] = events[-1]["response"]["output"]
        assert message["content"] == [{"type": "refusal", "refusal": REFUSAL}]


def test_a_reply_that_was_cut_off_is_incomplete(served):
    served.says(Reply(chat_body("The capital is", "length")))
    assert served.respond().incomplete_details.reason == "max_output_tokens"
    assert list(served.respond(stream=True))[-1].type == "response.incomplete"


@pytest.mark.parametrize(
    "body",
    [
        {"previous_response_id": "resp_1"},
        {"conversation": "conv_1"},
        {"prompt": {"id": "pmpt_1"}},
        {"background": True},
        {"tools": [{"type": "web_search"}]},
        {"tool_choice": {"type": "file_search"}},
        {"include": ["message.output_text.logprobs"]},
        {"top_logprobs": 2},
        {"text": "json"},
        {"input": None},
        {"input": [{"type": "item_reference", "id": "msg_1"}]},
        {"input": [{"role": "user", "content": [{"type": "input_image", "file_id": "f"}]}]},
    ],
)
def test_what_cannot_be_honoured_is_named(served, body):
    with pytest.raises(openai.BadRequestError) as caught:
        served.respond(extra_body=body)
    assert ([caught.value.param], served.upstream.chats) == (list(body), [])


NAMES = """type role content text format name function tools mode output call_id schema json_schema
user assistant tool function_call_output input_image image_url allowed_tools auto tool_calls"""
WORDS = st.sampled_from(NAMES.split())
JUNK = st.recursive(
    st.none() | st.booleans() | st.integers(0, 2) | WORDS,
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(WORDS, inner, max_size=4),
    max_leaves=8,
)


@given(JUNK)
def test_junk_in_any_field_is_read_or_refused(junk):
    fields = "input messages instructions text reasoning tools tool_choice response_format halopeel"
    for api in (chat, responses):
        for name in fields.split():
            body = {"messages": HELLO} if api is chat else {"input": "q"}
            try:
                assert api.read(body | {name: junk}, Settings(), 64).task.messages
            except (ApiError, InputError) as refusal:
                assert getattr(refusal, "status", 400) == 400


SIGNED = {"extra_content": {"google": {"thought_signature": "sig"}}}


@pytest.mark.parametrize("stream", [False, True])
def test_reasoning_and_signatures_come_back_with_an_echoed_call(served, stream):
    call = tool_call("weather", {"city": "Oslo"}) | SIGNED
    served.says(Reply(chat_body(None, "tool_calls", tool_calls=[call], reasoning_content="Hm.")))
    assert served.chat(tools=TOOLS).choices[0].message.reasoning_content == "Hm."
    reply = served.respond(tools=RESPONSES_TOOLS, stream=stream)
    output = [item.model_dump() for item in (list(reply)[-1].response if stream else reply).output]
    output[0]["call_id"] = "renamed"  # so that the server cannot merely remember it
    result = {"type": "function_call_output", "call_id": "renamed", "output": "sunny"}
    served.respond(input=[*HELLO, *output, result], tools=RESPONSES_TOOLS)
    turn = served.sent["messages"][1]
    assert (turn["reasoning_content"], turn["tool_calls"]) == ("Hm.", [call | {"id": "renamed"}])


def test_breakpoints_are_kept_and_what_chat_lacks_is_not(served):
    part = {"text": "q", "prompt_cache_breakpoint": {"mode": "explicit"}}
    options = {"prompt_cache_options": {"mode": "explicit", "comparison_response_id": "resp_1"}}
    served.respond(input=[{"role": "user", "content": [part | {"type": "input_text"}]}], **options)
    assert served.sent["prompt_cache_options"] == {"mode": "explicit"}
    assert served.sent["messages"][0]["content"] == [part | {"type": "text"}]


def test_json_mode_gives_bare_json_from_a_service_that_refuses_it(servers):
    served = servers("--model", "without-json-mode", "-n", "2")
    refusal = error(400, "response_format.type: Input should be 'json_schema'")
    served.upstream.chat = lambda b: refusal if "response_format" in b else '```json\n{"a": 1}\n```'
    assert served.respond(text={"format": {"type": "json_object"}}).output_text == '{"a": 1}'
