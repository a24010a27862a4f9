"""The real openai SDK against a mock server."""

import email.utils
import itertools
import socket
import time
import traceback

import pytest

from halopeel import HalopeelWarning, ProviderError, robust_answer
from halopeel.providers.failures import _retry_after
from tests.mock_server import Reply, chat_body, error

KEY = "sk-secret-0123456789"
PASSING_FAULTS = {
    "429": error(429, code="rate_limit_exceeded"),
    "500": error(500),
    "gateway page": Reply("<html>Bad gateway</html>", 502),
    "page in a 200": Reply("<html>Hello</html>"),
    "broken JSON": Reply('{"choices": ['),
    "error in a 200": error(200, code=502),
    "error in a choice": Reply(chat_body("half", "error")),
    "no choices": Reply({"choices": []}),
    "no message": Reply({"choices": [{"message": None}]}),
    "cut": Reply(cut=True),
}


def test_each_sample_of_a_short_prompt_is_a_request_of_its_own(server, hosted):
    server.latency = 0.05
    answer = robust_answer("q", concurrency=4, **hosted)
    assert (answer.text, answer.usage.requests, answer.usage.tokens) == ("Answer to q", 16, 128)
    assert all(body.keys() == {"model", "messages", "temperature"} for body in server.chats)
    assert 1 < server.most_busy <= 4


@pytest.mark.parametrize("name", PASSING_FAULTS)
def test_passing_faults_are_retried(server, hosted, name):
    server.script(PASSING_FAULTS[name])
    assert robust_answer("q", n=1, **hosted).text == "Answer to q"
    assert len(server.chats) == 2


def test_a_time_out_is_retried(server, hosted):
    server.script(Reply(chat_body("late"), delay=3))
    assert robust_answer("q", n=1, timeout=0.5, **hosted).text == "Answer to q"


def test_there_is_one_bounded_retry_layer(server, hosted):
    server.chat = lambda body: error(503)
    with pytest.raises(ProviderError, match="503"):
        robust_answer("q", n=1, max_attempts=3, **hosted)
    assert len(server.chats) == 3


@pytest.mark.parametrize(
    ("reply", "message"),
    [
        (error(401), "--api-key-env"),
        (error(403), "refused the key"),
        (error(429, code="insufficient_quota"), "add credit"),
        (error(200, code=402), "add credit"),
        (error(404), "model name"),
        (error(429, headers={"Retry-After": "3600"}), "3,600 seconds"),
    ],
)
def test_hopeless_faults_stop_everything_at_once(server, hosted, reply, message):
    server.chat = lambda body: reply
    with pytest.raises(ProviderError, match=message):
        robust_answer("q", concurrency=1, **hosted)
    assert len(server.chats) == 1


def test_retry_after_is_honoured(server, hosted):
    server.script(error(429, headers={"Retry-After": "0.3"}))
    robust_answer("q", n=1, **hosted)
    (_, refused), (retried, _) = server.spans
    assert retried - refused >= 0.3


def test_the_forms_of_retry_after():
    assert _retry_after({"retry-after-ms": "250", "retry-after": "9"}) == 0.25
    in_a_day = email.utils.formatdate(time.time() + 86_400)
    assert 80_000 < _retry_after({"retry-after": in_a_day}) <= 86_400
    assert _retry_after({"retry-after": "soon"}) is None


def test_a_reasoning_model(server, hosted):
    def fussy(body):
        if "max_tokens" in body:
            return error(400, param="max_tokens", code="unsupported_parameter")
        if "temperature" in body:
            return error(400, "'temperature' does not support 0.5 with this model")
        return Reply(chat_body("ok", reasoning="secret thoughts"))

    server.chat = fussy
    with pytest.warns(HalopeelWarning, match="does not accept temperature"):
        assert robust_answer("q", n=4, max_tokens=9, temperature=0.5, **hosted).text == "ok"
    assert server.chats[-1]["max_completion_tokens"] == 9


def test_a_value_that_is_merely_wrong_is_not_dropped(server, hosted):
    server.chat = lambda body: error(400, "Expected a value <= 2", param="temperature")
    with pytest.raises(ProviderError, match="<= 2"):
        robust_answer("q", n=1, temperature=9, **hosted)


def test_odd_but_valid_replies(server, hosted):
    server.script(
        Reply(chat_body(None, refusal="I cannot")),
        Reply({"choices": [{"finish_reason": "content_filter"}]}),
        Reply(chat_body([{"type": "text", "text": "half \ud83d"}], None) | {"usage": None}),
    )
    answer = robust_answer("q", n=3, concurrency=1, **hosted)
    assert [sample.left_out for sample in answer.samples] == ["refused", "filtered", None]
    assert answer.text == "half ?"


def test_an_unreachable_server():
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{closed.getsockname()[1]}/v1"
        with pytest.raises(ProviderError, match=r"Cannot reach.*--base-url"):
            robust_answer("q", model="m", base_url=url, retry_wait=0)


def test_openais_credentials_go_nowhere_else(server, hosted, monkeypatch):
    for name in ("OPENAI_API_KEY", "OPENAI_ORG_ID", "OPENAI_PROJECT_ID", "OPENAI_ADMIN_KEY"):
        monkeypatch.setenv(name, KEY)
    monkeypatch.setenv("OPENAI_CUSTOM_HEADERS", f"X-Key: {KEY}\nAuthorization: Bearer {KEY}")
    server.script("a", "b")
    robust_answer("q", n=2, **hosted)
    assert len(server.headers) == 5  # two samples, their vectors, and the judge twice
    assert KEY not in str(server.headers)


@pytest.mark.parametrize("status", [200, 400, 401, 500])
def test_a_key_is_sent_but_never_shown_or_stored(
    server, hosted, monkeypatch, tmp_path, caplog, status
):
    monkeypatch.setenv("MY_KEY", KEY + "\n")
    replies = itertools.chain(["fine"], itertools.repeat(error(status, f"Bad key {KEY}")))
    server.chat = lambda body: next(replies)
    with caplog.at_level("INFO"), pytest.raises(ProviderError) as caught:
        robust_answer("q", n=4, api_key_env="MY_KEY", **hosted)
    assert server.headers[0]["authorization"] == f"Bearer {KEY}"
    stored = b"".join(file.read_bytes() for file in tmp_path.rglob("cache.db*"))
    assert b"fine" in stored
    assert KEY not in f"{traceback.format_exception(caught.value)} {caplog.text} {stored}"
