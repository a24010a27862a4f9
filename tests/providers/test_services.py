"""What particular services send, through the real SDKs against a mock server."""

import asyncio
from types import SimpleNamespace

import pytest

from halopeel import HalopeelWarning, ProviderError, Settings, robust_answer
from halopeel.errors import installed
from halopeel.providers import voyage_api
from halopeel.providers.endpoints import OPENAI_URL, Endpoint
from halopeel.providers.limits import Gate
from halopeel.providers.messages import as_messages
from halopeel.providers.openai_api import OpenAIClient
from halopeel.providers.store import Entry, Store
from halopeel.providers.usage import Meter
from tests.mock_server import MockServer, Reply, chat_body, error
from tests.providers.sessions import draw, in_session, texts

SCHEMA = {"type": "json_schema", "json_schema": {"name": "x", "schema": {"required": ["total"]}}}


def gemini(status, message, *details):
    return Reply([{"error": {"code": status, "message": message, "details": details}}], status)


@pytest.mark.parametrize("finish", ["insufficient_system_resource", "aborted", "abort"])
def test_a_fragment_is_neither_used_nor_kept(server, hosted, tmp_path, finish):
    server.script(Reply(chat_body("The capital of", finish)))
    assert texts(draw(n=1, **hosted)[0]) == ["Answer to q"]
    store = Store(tmp_path / "cache")
    [entry] = store
    # The first release cached them.
    store.put([Entry(entry.key, entry.value | {"text": "The capital of", "finish_reason": finish})])
    store.close()
    assert texts(draw(n=1, offline=True, **hosted)[0]) == [None]
    assert texts(draw(n=1, **hosted)[0]) == ["Answer to q"]


@pytest.mark.parametrize(
    ("choice", "usual"),
    [
        ({"finish_reason": "content_filter: RECITATION"}, "content_filter"),
        ({"finish_reason": "model_length", "message": {"content": "a"}}, "length"),
    ],
)
def test_finish_reasons_are_put_in_openais_words(server, hosted, choice, usual):
    server.script(Reply({"choices": [choice]}))
    assert draw(n=1, **hosted)[0][0].finish_reason == usual


@pytest.mark.parametrize(
    ("reply", "message"),
    [
        (error(403, "No access", code="model_not_found"), "model name 'mock'"),
        (gemini(429, "Quota", {"violations": [{"quotaId": "RequestsPerDay-Free"}]}), "tomorrow"),
        (gemini(400, "Bad", {"reason": "API_KEY_INVALID"}), "refused the key"),
        (gemini(429, "Quota", {"retryDelay": "500s"}), "500 seconds"),
        (error(400, "Your credit balance is too low to access the API."), "add credit"),
    ],
)
def test_errors_that_end_the_run(server, hosted, reply, message):
    server.script(reply)
    with pytest.raises(ProviderError, match=message):
        draw(n=1, **hosted)


@pytest.mark.parametrize(
    ("status", "message", "code"),
    [
        (403, "Request blocked: prompt injection patterns detected", None),
        (429, "Request too large for gpt-4o: Limit 30000, Requested 36278", "rate_limit_exceeded"),
        (400, "The maximum context length is 8192 tokens", "context_length_exceeded"),
    ],
)
def test_errors_that_fail_one_prompt_without_a_retry(server, hosted, status, message, code):
    server.script(error(status, message, code=code))
    [failure], _ = draw(n=1, **hosted)
    assert message in str(failure)
    assert (failure.status, failure.code, failure.model) == (status, code, "mock")


@pytest.mark.parametrize(
    "reply",
    [
        error(
            402, headers={"Retry-After": "0.2"}, metadata={"reason": "in_flight_budget_exhausted"}
        ),
        gemini(429, "Quota", {"retryDelay": "0.2s"}),
    ],
)
def test_errors_that_ask_for_a_wait(server, hosted, reply):
    server.script(reply)
    assert texts(draw(n=1, **hosted)[0]) == ["Answer to q"]
    (_, refused), (retried, _) = server.spans
    assert retried - refused >= 0.2


@pytest.mark.parametrize("retry_after", [None, 1])
def test_the_default_retries_outlast_a_minute(retry_after):
    outcome, settings = asyncio.Future(loop=asyncio.new_event_loop()), Settings()
    outcome.get_loop().close()
    outcome.set_exception(ProviderError("", transient=True, status=429, retry_after=retry_after))
    attempts = range(1, settings.max_attempts)
    states = [SimpleNamespace(outcome=outcome, attempt_number=number) for number in attempts]
    assert sum(map(Gate(settings)._wait, states)) > 65


def test_of_temperature_and_top_p_the_one_that_was_set_stays(server, hosted):
    server.script(error(400, "`temperature` and `top_p` cannot both be specified for this model."))
    draw(n=1, top_p=0.9, **hosted)
    assert server.chats[-1].keys() == {"model", "messages", "top_p"}


@pytest.mark.parametrize(
    "reply",
    [
        gemini(400, 'Invalid JSON payload received. Unknown name "seed": Cannot find field.'),
        Reply({"detail": [{"type": "extra_forbidden", "loc": ["body", "seed"]}]}, 422),
        Reply({"message": {"detail": [{"type": "extra_forbidden", "loc": ["body", "seed"]}]}}, 422),
    ],
)
def test_an_unknown_seed_is_dropped(server, hosted, reply):
    server.chat = lambda body: reply if "seed" in body else None
    with pytest.warns(HalopeelWarning, match="does not accept seed"):
        assert texts(draw(n=2, seed=1, **hosted)[0]) == ["Answer to q"] * 2


def test_an_option_is_dropped_only_for_like_requests(server, hosted):
    server.script(error(400, "Unsupported parameter: 'top_p'", param="top_p"))

    async def work(session):
        for prompt, effort in (("1", "high"), ("2", "none"), ("3", "high")):
            settings = Settings(top_p=0.5, options={"reasoning_effort": effort})
            await session.sample(as_messages(prompt), [0], settings, Meter())

    with pytest.warns(HalopeelWarning, match="top_p"):
        in_session(work, **hosted)
    assert ["top_p" in body for body in server.chats] == [True, False, True, False]


def test_a_refused_schema_goes_into_the_prompt(server, hosted):
    server.script(error(400, "This response_format type is unavailable now"))
    settings = hosted | {"n": 1, "system": "Be brief.", "options": {"response_format": SCHEMA}}
    with pytest.warns(HalopeelWarning, match="asks for JSON"):
        drawn, _ = draw(**settings)
    system, _ = server.chats[-1]["messages"]
    assert "response_format" not in server.chats[-1]
    assert system["content"].startswith("Be brief.")
    assert system["content"].endswith('{"required": ["total"]}')
    assert draw(**settings, offline=True)[0] == drawn


def test_keep_alive_lines_do_not_put_off_the_time_out(server, hosted):
    server.script(Reply(chat_body("late"), blank_lines=50))
    assert texts(draw(n=1, timeout=1, **hosted)[0]) == ["Answer to q"]


@pytest.mark.parametrize(
    ("fits", "refusal"),
    [
        (lambda texts: len(texts) <= 3, error(400, "batch size should not be larger than 3")),
        (lambda texts: len("".join(texts)) < 900, error(400, "Too many tokens overall")),
        (lambda texts: max(map(len, texts)) < 200, error(500, "input is too large to process")),
        (lambda texts: max(map(len, texts)) < 200, error(400, "maximum context length is 512")),
    ],
)
def test_an_embedding_request_is_halved_until_it_fits(server, hosted, fits, refusal):
    server.embed = lambda body: None if fits(body["input"]) else refusal
    replies = [f"{number} " * 150 for number in range(5)]
    first, replay = (
        in_session(lambda session: session.embed(replies, Meter()), **hosted, offline=offline)
        for offline in (False, True)
    )
    assert first.shape == (5, 8)
    assert (first == replay).all()


def test_voyage_takes_the_proxy_from_the_environment(server, monkeypatch):
    monkeypatch.setattr(voyage_api, "runs_here", lambda endpoint: False)
    monkeypatch.setenv("VOYAGE_API_KEY", "key")
    settings = {"embedder": "voyage:v", "embedder_base_url": server.url}
    with MockServer() as proxy:
        monkeypatch.setenv("HTTP_PROXY", proxy.url.removesuffix("/v1"))
        in_session(lambda session: session.embed(["a"], Meter()), {"samples": False}, **settings)
        monkeypatch.setenv("NO_PROXY", "127.0.0.1")
        in_session(lambda session: session.embed(["b"], Meter()), {"samples": False}, **settings)
    assert [[body["input"] for body in s.embeds] for s in (proxy, server)] == [[["a"]], [["b"]]]


@pytest.mark.skipif(installed("socksio"), reason="SOCKS works here")
def test_a_socks_proxy_is_explained(server, monkeypatch):
    monkeypatch.setenv("ALL_PROXY", f"socks5://127.0.0.1:{server.server_port}")
    with pytest.raises(ProviderError, match="pip install socksio"):
        OpenAIClient(
            Endpoint("openai", "m", OPENAI_URL), OPENAI_URL, "key", 1, None
        )  # sends nothing


def test_a_server_that_does_not_know_store_goes_without_it(server, hosted):
    server.chat = lambda body: error(400, 'Unknown name "store"') if "store" in body else "Lima"
    with pytest.warns(HalopeelWarning, match="store"):
        assert robust_answer("Capital?", n=1, options={"store": False}, **hosted).text == "Lima"
