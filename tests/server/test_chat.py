"""Chat completions, through the real openai client."""

import base64
import json

import openai
import pytest
from openai.types.chat import ChatCompletion, ChatCompletionChunk

from tests.mock_server import Reply, chat_body, error, tool_call
from tests.server.served import ALWAYS_ABSTAIN, HELLO, REFUSAL, TOOLS, Capital, calling, raw


def image(url):
    return [{"role": "user", "content": [{"type": "image_url", "image_url": {"url": url}}]}]


def test_a_tool_loop(served):
    first = served.chat(tools=TOOLS, tool_choice="required", parallel_tool_calls=False)
    [choice] = ChatCompletion.model_validate(first.to_dict()).choices
    [call] = choice.message.tool_calls
    assert (choice.finish_reason, choice.message.content) == ("tool_calls", None)
    assert (call.function.name, json.loads(call.function.arguments)) == (
        "weather",
        {"city": "Canberra"},
    )
    asked = [served.sent[name] for name in ("tools", "tool_choice", "parallel_tool_calls")]
    assert asked == [TOOLS, "required", False]

    result = {"role": "tool", "tool_call_id": call.id, "content": "sunny"}
    second = served.chat(messages=[*HELLO, first.choices[0].message, result], tools=TOOLS)
    assert (second.choices[0].message.content, second.choices[0].finish_reason) == (
        "It is sunny.",
        "stop",
    )
    assert served.sent["messages"][1]["tool_calls"] == [call.to_dict()]
    assert served.sent["messages"][2] == result


def test_parallel_calls_are_streamed_with_indices_and_distinct_ids(served):
    calls = [tool_call("weather", {"city": city}, "same") for city in ("Oslo", "Rome", "Bern")]
    del calls[2]["id"]
    served.says(calling(*calls))
    with served.client.chat.completions.stream(model="any", messages=HELLO, tools=TOOLS) as stream:
        chunks = [event.chunk for event in stream if event.type == "chunk"]
        [choice] = stream.get_final_completion().choices
    deltas = [ChatCompletionChunk.model_validate(c.to_dict()).choices[0].delta for c in chunks]
    assert [delta.tool_calls[0].index for delta in deltas if delta.tool_calls] == [0, 1, 2]
    given = choice.message.tool_calls
    assert [c.function.arguments for c in given] == [c["function"]["arguments"] for c in calls]
    assert (len({c.id for c in given}), choice.finish_reason) == (3, "tool_calls")


@pytest.mark.parametrize(
    ("options", "is_refusal"),
    [
        ({}, False),
        ({"tools": TOOLS}, False),
        ({"tools": TOOLS, "tool_choice": "required"}, True),
        ({"tools": TOOLS, "tool_choice": {"type": "function", "function": {"name": "w"}}}, True),
        ({"response_format": {"type": "json_object"}}, True),
    ],
)
def test_an_abstention_is_a_refusal_where_data_is_due(served, options, is_refusal):
    message = served.chat(extra_body=ALWAYS_ABSTAIN, **options).choices[0].message
    expected = (None, REFUSAL) if is_refusal else (REFUSAL, None)
    assert (message.content, message.refusal, message.tool_calls) == (*expected, None)


def test_in_json_mode_a_reply_that_was_cut_off_comes_as_it_is(served):
    served.says(Reply(chat_body('{"city": "Os', "length")))
    [choice] = served.chat(response_format={"type": "json_object"}).choices
    assert (choice.message.content, choice.finish_reason) == ('{"city": "Os', "length")


def test_parse_gets_bare_json_from_the_samples_that_fit(served):
    served.says(*['{"town": "Sydney"}'] * 3, *['```json\n{"city": "Canberra"}\n```'] * 2)
    reply = served.client.chat.completions.parse(
        model="any", messages=HELLO, response_format=Capital
    )
    assert reply.choices[0].message.parsed == Capital(city="Canberra")
    assert reply.halopeel["left_out"] == {"invalid": 3}
    assert served.sent["response_format"]["json_schema"]["strict"] is True


def test_a_temperature_of_zero_is_replaced(served):
    reply = served.chat(temperature=0)
    assert served.sent["temperature"] == reply.halopeel["temperature"] == 0.9
    assert "temperature, 0.9" in reply.halopeel["notes"][0]
    assert (served.chat(temperature=0.7).halopeel["notes"], served.sent["temperature"]) == ([], 0.7)
    [note] = served.chat(temperature=0.1).halopeel["notes"]
    assert ("means little" in note, served.sent["temperature"]) == (True, 0.1)


def test_options_that_go_upstream_and_those_that_do_not(served):
    options = {
        "store": False,
        "prompt_cache_retention": "24h",
        "prompt_cache_options": {"mode": "explicit"},
        "chat_template_kwargs": {"enable_thinking": False},
    }
    served.chat(extra_body=options)
    assert options.items() <= served.sent.items()
    served.chat(store=True, parallel_tool_calls=True, tools=[], tool_choice="auto", user="u")
    assert served.sent.keys() == {"model", "messages", "temperature"}


def test_usage_has_its_details(served):
    body = chat_body("Canberra")
    body["usage"]["prompt_tokens_details"] = {"cached_tokens": 4}
    body["usage"]["completion_tokens_details"] = {"reasoning_tokens": 2}
    served.says(Reply(body))
    usage = served.chat().usage
    assert usage.prompt_tokens_details.cached_tokens == 20
    assert usage.completion_tokens_details.reasoning_tokens == 10
    usage = served.respond().usage
    assert (usage.input_tokens, usage.output_tokens, usage.total_tokens) == (25, 15, 40)
    assert usage.input_tokens_details.cached_tokens == 20
    assert usage.output_tokens_details.reasoning_tokens == 10


def test_a_photograph_fits_and_more_is_refused(served):
    def photograph(size):
        return image("data:image/jpeg;base64," + base64.b64encode(bytes(size)).decode())

    served.chat(messages=photograph(5_500_000), extra_body={"halopeel": {"n": 1}})
    assert served.sent["messages"] == photograph(5_500_000)
    for size in (6_100_000, 13_000_000):
        with pytest.raises(openai.APIStatusError, match="shrink any images") as caught:
            served.chat(messages=photograph(size))
        assert caught.value.status_code == 413


def test_an_images_address_is_passed_on_and_not_fetched(served, server):
    fetched = []
    server.verify_request = lambda *connection: fetched.append(connection)
    served.chat(messages=image(f"{server.url}/cat.png"))
    assert (served.sent["messages"], fetched) == (image(f"{server.url}/cat.png"), [])


def test_an_upstream_failure_keeps_its_code_and_its_wait(served):
    served.says(error(400, "Too long", code="context_length_exceeded"))
    with pytest.raises(openai.BadRequestError) as caught:
        served.chat()
    assert caught.value.code == "context_length_exceeded"
    served.says(error(429, headers={"Retry-After": "300"}))
    with pytest.raises(openai.RateLimitError) as caught:
        served.chat()
    assert caught.value.response.headers["retry-after"] == "300"


def test_refusals_have_openais_shape_and_cost_nothing(served, tmp_path):
    sound = [{"role": "user", "content": [{"type": "input_audio", "input_audio": {}}]}]
    for body in [
        *({"tools": [{"type": "function"}]}, {"tools": "all"}, {"tool_choice": "required"}),
        *({"logprobs": True}, {"n": 2}, {"base_url": served.url}, {"functions": [{}]}),
        *({"halopeel": {"n": 65}}, {"halopeel": {"cache_dir": "x"}}, {"halopeel": {"trim": 2}}),
        {"messages": [HELLO[0] | {"extra": json.loads("[" * 200 + "]" * 200)}]},
        *({"temperature": "hot"}, {"temperature": False}, {"stream": "yes"}),
        *({"messages": []}, {"messages": "q"}, {"messages": [{"role": []}]}, {"messages": sound}),
        *({"messages": image((tmp_path / "cat.png").as_uri())}, {"messages": image(None)}),
    ]:
        with pytest.raises(openai.BadRequestError) as caught:
            served.chat(extra_body=body)
        assert caught.value.type == "invalid_request_error"
    client, path = served.client, "/v1/chat/completions"
    replies = [
        raw(client, "POST", path, "{"),
        raw(client, "POST", path, Content_Length="20000000"),
        raw(client, "GET", "/v1/files"),
        raw(client, "GET", path),
        raw(client, "GET", "/v1/models", Host="example.invalid"),
        raw(client, "POST", "/v1/responses", "{}", Origin="https://example.invalid"),
    ]
    assert [status for status, _ in replies] == [400, 413, 404, 405, 403, 403]
    for _, text in replies:
        assert json.loads(text)["error"].keys() == {"message", "type", "param", "code"}
    assert not served.upstream.chats
