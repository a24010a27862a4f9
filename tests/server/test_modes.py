"""Annotating and shadowing the upstream reply."""

import itertools
import json
import threading

import openai
import pytest

from tests.judge.judges import is_for_a_judge, serve
from tests.mock_server import Reply, chat_body, error, streamed, tool_call
from tests.server.served import HELLO, RESPONSES_TOOLS, TOOLS, calling, raw

PRICES = [
    {"role": "system", "content": "Context:\nPro costs $49. Team costs $99."},
    {"role": "user", "content": "What is Pro?"},
]


@pytest.fixture
def annotating(servers):
    return servers("--model", "mock", "-n", "3", "--mode", "annotate")


@pytest.fixture
def shadowing(servers):
    return servers("--model", "mock", "-n", "3", "--mode", "shadow")


@pytest.fixture(params=["annotating", "shadowing"])
def relaying(request):
    return request.getfixturevalue(request.param)


def streaming_first(served, first, others="Canberra."):
    served.upstream.chat = lambda body: first if body.get("stream") else others


def test_the_request_goes_upstream_as_it_is(relaying):
    options = {"temperature": 0, "logprobs": True, "user": "u", "stop": None, "made_up": {"a": 1}}
    body = {"model": "mock", "messages": HELLO, **options}
    reply = json.loads(relaying.post("chat/completions", body | {"halopeel": {"n": 2}})[1])
    assert relaying.verdict(reply["id"])["samples"] == 2
    assert body in relaying.upstream.chats
    assert {"model": "mock", "messages": HELLO, "temperature": 1} in relaying.upstream.chats


@pytest.mark.parametrize("api", ["chat", "responses"])
def test_each_word_is_passed_on_as_it_arrives(relaying, api):
    seen = threading.Event()
    waits = []
    reply = streamed(["Syd", "ney."], between=lambda: waits.append(seen.wait(50)))
    streaming_first(relaying, reply)
    if api == "chat":
        words = (chunk.choices[0].delta.content for chunk in relaying.chat(stream=True))
    else:
        words = (getattr(event, "delta", None) for event in relaying.respond(stream=True))
    words = filter(None, words)
    assert next(words) == "Syd"
    seen.set()
    assert (list(words), waits) == (["ney."], [True])


@pytest.mark.parametrize("usage", [False, True])
def test_the_verdict_is_of_that_reply_and_rides_on_the_last_chunk(annotating, usage):
    streaming_first(annotating, streamed(["Syd", "ney."], usage=usage))
    *before, last = annotating.chat(stream=True)
    assert not any(hasattr(chunk, "halopeel") for chunk in before)
    assert [camp["count"] for camp in last.halopeel["camps"]] == [2, 1]
    assert (last.halopeel["confidence"], last.halopeel["score"]) == (0, 0)
    assert last.usage.total_tokens == 8 if usage else last.choices[0].finish_reason == "stop"
    assert annotating.verdict(last.id) == last.halopeel


def test_words_in_the_finishing_chunk_do_not_wait_for_the_verdict(annotating):
    reply = streamed(["Canberra."])
    reply.events[0]["choices"][0]["finish_reason"] = "stop"
    del reply.events[1]
    streaming_first(annotating, reply)
    words, last = annotating.chat(stream=True)
    assert (words.choices[0].delta.content, words.choices[0].finish_reason) == ("Canberra.", None)
    assert (last.choices[0].finish_reason, last.halopeel["confidence"] > 0.6) == ("stop", True)


@pytest.mark.parametrize("city", ["Oslo", "Bern"])
def test_tool_calls_are_passed_on_and_weighed(annotating, city):
    others = calling(tool_call("weather", {"city": "Oslo"}))
    streaming_first(annotating, streamed([], calls=[tool_call("weather", {"city": city})]), others)
    with annotating.client.responses.stream(
        model="any", input="q", tools=RESPONSES_TOOLS
    ) as stream:
        response = stream.get_final_response()
    *_, last = annotating.chat(stream=True, tools=TOOLS)
    assert json.loads(response.output[0].arguments) == {"city": city}
    assert last.halopeel["confidence"] == response.halopeel["confidence"]
    assert (last.halopeel["confidence"] > 0.6) == (city == "Oslo")


def test_text_is_weighed_where_the_others_call_a_tool(annotating):
    streaming_first(
        annotating, streamed(["Oslo."]), calling(tool_call("weather", {"city": "Oslo"}))
    )
    *_, last = annotating.chat(stream=True, tools=TOOLS)
    assert (last.halopeel["status"], last.halopeel["confidence"]) == ("done", 0)


def test_with_one_sample_only_the_sources_check_it(servers):
    annotating = servers("--model", "mock", "-n", "1", "--mode", "annotate")
    asked = serve(annotating.upstream, ["Pro costs $99."])
    found = annotating.chat(messages=PRICES).halopeel
    assert (found["confidence"], found["claims_read_by"], len(asked)) == (None, "judge", 1)
    assert found["weak_claims"][0]["evidence"][0]["text"] == "Pro costs $49"
    assert annotating.chat().halopeel["score"] is None
    assert len(annotating.upstream.chats) == 3


def test_a_service_with_the_responses_api_gets_the_request_there(servers):
    served = servers("--model", "native", "-n", "2", "--mode", "annotate")
    content = [{"type": "output_text", "text": "Canberra.", "annotations": []}]
    output = [{"id": "msg_1", "type": "message", "role": "assistant", "content": content}]
    response = {"id": "resp_1", "object": "response", "status": "completed", "output": output}
    events, sent = [{"type": "response.completed", "response": response}], []
    served.upstream.respond = lambda body: (
        sent.append(body) or (Reply(events=events) if body.get("stream") else Reply(response))
    )
    served.says("Canberra.")
    assert served.respond(truncation="auto").halopeel["confidence"] == 0.5
    [last] = served.respond(stream=True, previous_response_id="resp_1")
    assert last.response.halopeel["confidence"] == 0.5
    assert sent[0] == {"model": "native", "input": "q", "truncation": "auto"}
    assert sent[1]["input"] == [*HELLO, *output, *HELLO]


def test_shadow_changes_no_byte_and_does_not_wait_for_its_check(shadowing):
    release, first = threading.Event(), Reply(chat_body("Sydney."), headers={"x-ratelimit-a": "7"})
    replies = itertools.chain([first], itertools.repeat(Reply(events=[lambda: release.wait(50)])))
    shadowing.upstream.chat = lambda body: "Canberra." if release.is_set() else next(replies)
    reply = shadowing.client.chat.completions.with_raw_response.create(model="any", messages=HELLO)
    assert (reply.text, reply.headers["x-ratelimit-a"]) == (json.dumps(first.body), "7")
    status, pending = shadowing.get(f"/v1/verdicts/{first.body['id']}")
    assert (status, pending["status"]) == (202, "pending")
    release.set()
    assert shadowing.verdict(first.body["id"])["confidence"] == 0


def test_a_shadowed_stream_is_the_upstream_stream(shadowing):
    reply = streamed(["Syd", "ney."], usage=True)
    streaming_first(shadowing, reply)
    _, text = shadowing.post("chat/completions", {"messages": HELLO, "stream": True})
    chunks = [*map(json.dumps, reply.events[:-1]), "[DONE]"]
    assert text == "".join(f"data: {chunk}\n\n" for chunk in chunks)
    assert shadowing.verdict(reply.events[0]["id"])["status"] == "done"


def test_a_failing_check_is_counted_and_never_touches_the_client(relaying):
    before = relaying.metric('checks_total{status="failed"}')
    streaming_first(relaying, streamed(["Sydney."]), error(500))
    first, *_ = relaying.chat(stream=True)
    assert first.choices[0].delta.content == "Sydney."
    assert relaying.verdict(first.id)["status"] == "failed"
    assert relaying.metric('checks_total{status="failed"}') == before + 1


def test_what_cannot_be_checked_is_still_passed_on(relaying):
    audio = [{"role": "user", "content": [{"type": "input_audio", "input_audio": {}}]}]
    assert relaying.verdict(relaying.chat(messages=audio).id)["status"] == "skipped"


def test_checks_past_the_limit_are_dropped(servers):
    served = servers("--model", "mock", "-n", "2", "--mode", "shadow", "--max-checks", "1")
    release = threading.Event()
    held = Reply(events=[lambda: release.wait(50)])
    served.upstream.chat = lambda b: "Canberra." if "user" in b or release.is_set() else held
    first, second = served.chat(user="u"), served.chat(user="u")
    release.set()
    assert [served.verdict(reply.id)["status"] for reply in (first, second)] == ["done", "dropped"]


def test_the_rate_is_the_share_that_is_checked(servers):
    served = servers("--model", "mock", "-n", "2", "--mode", "shadow", "--rate", "0.5")
    served.says("Canberra.")
    statuses = [served.verdict(served.chat().id)["status"] for _ in range(40)]
    assert set(statuses) == {"done", "skipped"}
    samples = [chat for chat in served.upstream.chats if not is_for_a_judge(chat["messages"])]
    assert len(samples) == 40 + statuses.count("done")


def test_an_upstream_error_comes_back_as_it_is_but_for_a_refused_key(relaying):
    relaying.says(error(429, "slow down", {"retry-after": "7"}, code="rate_limit_exceeded"))
    with pytest.raises(openai.RateLimitError, match="slow down") as caught:
        relaying.chat(stream=True)
    assert caught.value.response.headers["retry-after"] == "7"
    relaying.says(error(401, "Bad key sk-abc"))
    status, text = raw(
        relaying.client, "POST", "/v1/chat/completions", json.dumps({"messages": HELLO})
    )
    assert (status, "sk-abc" in text) == (502, False)


@pytest.mark.parametrize("api", ["chat", "respond"])
def test_a_stream_that_breaks_off_ends_in_an_error(relaying, api):
    streaming_first(relaying, Reply(events=streamed(["Syd"]).events[:1]))
    with pytest.raises(openai.APIError, match="broke off"):
        list(getattr(relaying, api)(stream=True))
