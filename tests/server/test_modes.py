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
    assert (sent[1]["input"], sent[1]["previous_response_id"]) == ("q", "resp_1")
    assert [message["content"] for message in served.sent["messages"]] == ["q", "Canberra.", "q"]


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
def test_a_stream_that_breaks_off_ends_in_an_error(annotating, api):
    streaming_first(annotating, Reply(events=streamed(["Syd"]).events[:1]))
    with pytest.raises(openai.APIError, match="broke off"):
        list(getattr(annotating, api)(stream=True))


def test_shadow_adds_nothing_to_a_stream_that_lacks_an_ending(shadowing):
    streaming_first(shadowing, Reply(events=streamed(["Syd"]).events[:1]))
    [chunk] = shadowing.chat(stream=True, extra_headers={"x-request-id": "unended"})
    assert chunk.choices[0].delta.content == "Syd"
    assert shadowing.verdict("unended")["status"] == "skipped"


def test_a_client_that_hangs_up_at_the_last_event_is_still_checked(shadowing, wait_until):
    reply, has_read = streamed(["Canberra."]), threading.Event()
    reply.events.append(lambda: has_read.wait(50))
    streaming_first(shadowing, reply)
    first, _ = shadowing.chat(stream=True, extra_headers={"x-request-id": "hasty"})
    assert shadowing.verdict(first.id)["status"] == "done"
    wait_until(lambda: any("request_id=hasty" in line for line in shadowing.log))
    has_read.set()
    assert [line.split()[3] for line in shadowing.log if "request_id=hasty" in line] == ["200"]


def test_a_verdict_is_pending_while_its_reply_streams(shadowing):
    has_asked = threading.Event()
    streaming_first(shadowing, streamed(["Can", "berra."], between=lambda: has_asked.wait(50)))
    chunks = shadowing.chat(stream=True, extra_headers={"x-request-id": "early"})
    next(chunks)
    assert shadowing.get("/v1/verdicts/early")[0] == 202
    has_asked.set()
    list(chunks)
    assert shadowing.verdict("early")["status"] == "done"


def test_replies_that_share_an_id_keep_their_own_verdicts(shadowing):
    shadowing.upstream.chat = lambda body: Reply(
        chat_body(f"{body['messages'][0]['content']} is 5.") | {"id": "same"}
    )
    for name in ("Ann", "Bo"):
        messages = [{"role": "user", "content": name}]
        shadowing.chat(messages=messages, extra_headers={"x-request-id": name})
    assert [shadowing.verdict(n)["claims"][0]["text"] for n in ("Ann", "Bo")] == [
        "Ann is 5.",
        "Bo is 5.",
    ]


def test_the_client_may_retry_a_request_that_was_sent_only_once(shadowing):
    shadowing.upstream.script(Reply(cut=True))
    client = shadowing.client.with_options(max_retries=1)
    reply = client.chat.completions.create(model="any", messages=HELLO)
    assert reply.choices[0].message.content == "Answer to q"


def test_one_cut_connection_does_not_rule_out_the_responses_api(servers):
    served = servers("--model", "flaky", "-n", "1", "--mode", "shadow")
    replies = iter([Reply(cut=True), Reply({"id": "resp_2", "output": []})])
    served.upstream.respond = lambda body: next(replies)
    assert served.respond().output_text == "Sydney."
    assert served.respond(tools=[{"type": "web_search"}]).id == "resp_2"


@pytest.mark.parametrize("has_source", [True, False])
def test_the_sources_decide_when_no_other_sample_meets_the_deadline(annotating, has_source):
    released = threading.Event()
    first = streamed(["Pro costs $99."])
    annotating.upstream.chat = lambda body: (
        first if body.get("stream") else released.wait(50) and ""
    )
    ours = {"deadline": 0.2, "judge": False, "trim": 0.5}
    ours |= {"context": "Pro costs $49."} if has_source else {}
    *_, last = annotating.chat(stream=True, extra_body={"halopeel": ours})
    released.set()
    found = last.halopeel
    assert (found["status"], found["score"]) == (("done", 0) if has_source else ("failed", None))
    assert "missed the deadline" in found["notes"][-1]
    assert ("not changed by trim" in found["notes"][0]) == has_source


def test_a_stream_that_reports_no_usage_is_counted_by_an_estimate(servers):
    served = servers("--model", "counted", "-n", "1", "--mode", "shadow")
    streaming_first(served, streamed(["word " * 40]))
    first, _ = served.chat(stream=True, messages=[{"role": "user", "content": "word " * 400}])
    served.verdict(first.id)
    assert 400 <= served.metric('tokens_total{kind="prompt"}') <= 600
    assert 40 <= served.metric('tokens_total{kind="completion"}') <= 60
    assert served.metric("upstream_requests_total") == 1


def test_a_refusal_that_is_not_about_the_key_comes_back_as_it_is(shadowing):
    shadowing.says(error(403, "Country, region, or territory not supported"))
    assert shadowing.post("chat/completions", {"messages": HELLO})[0] == 403
    assert shadowing.get("/health")[0] == 200
