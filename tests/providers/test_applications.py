"""What an application already has: its client, functions, messages, tools and headers."""

import asyncio
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import openai
import pytest
from openai.types.chat import ChatCompletion, ChatCompletionMessage

from halopeel import InputError, Settings
from halopeel.config import load_settings
from halopeel.providers import Request
from halopeel.providers.messages import as_messages, written_in
from halopeel.providers.usage import Meter
from tests.mock_server import Reply, chat_body, error, tool_call
from tests.providers.sessions import draw, in_session, texts

SECRET = "hush-0123456789"
CALL = tool_call("weather", {"city": "Lima"})
TOOLS = [{"type": "function", "function": {"name": "weather", "parameters": {"type": "object"}}}]


@pytest.mark.parametrize("kind", ["OpenAI", "AsyncOpenAI", "AzureOpenAI", "AsyncAzureOpenAI"])
def test_a_client_keeps_its_address_key_and_headers(server, kind):
    place, path = {"base_url": server.url}, "/v1/chat/completions"
    if "Azure" in kind:
        place = {"azure_endpoint": server.url.removesuffix("/v1"), "api_version": "v9"}
        path = "/openai/deployments/m/chat/completions?api-version=v9"
    client = getattr(openai, kind)(api_key=SECRET, default_headers={"X-Team": "blue"}, **place)
    settings = {"parts": {"client": client}, "model": "m", "n": 2, "retry_wait": 0}
    for prompt in "abc":  # each in an event loop of its own
        drawn, usage = draw(prompt, **settings)
        assert (texts(drawn), usage.requests) == ([f"Answer to {prompt}"] * 2, 2)
    assert set(server.paths) == {path}
    assert all(sent["x-team"] == "blue" and SECRET in str(sent) for sent in server.headers)

    server.chat = lambda body: error(503, f"Down for {SECRET}")
    failures, _ = draw(**settings, max_attempts=2)
    assert len(server.chats) == 6 + 4
    assert SECRET not in str(failures)
    assert (client.is_closed(), client.max_retries) == (False, 2)
    if closing := client.close():
        asyncio.run(closing)


@pytest.mark.parametrize("loop_still_runs", [False, True])
def test_an_async_client_that_the_application_also_uses(server, loop_still_runs):
    client = openai.AsyncOpenAI(base_url=server.url, api_key="key", max_retries=0)

    def ours():
        settings = {"parts": {"client": client}, "model": "m", "n": 2, "timeout": 60}
        with ThreadPoolExecutor() as pool:  # blocks the caller's loop, as a sync call does
            assert texts(pool.submit(draw, **settings).result()[0]) == ["Answer to q"] * 2

    async def theirs():
        await client.chat.completions.create(model="m", messages=as_messages("own"))
        if loop_still_runs:
            ours()
            await client.chat.completions.create(model="m", messages=as_messages("own"))

    asyncio.run(theirs())
    if not loop_still_runs:
        ours()


def test_what_is_not_a_client():
    with pytest.raises(InputError, match="sampler="):
        draw(parts={"client": object()})


async def later(prompt):
    return prompt


def annotated(anything: str):
    return anything


def whole(prompt: Request):
    return str(prompt.index)


@pytest.mark.parametrize(
    ("function", "text"),
    [
        (lambda prompt: prompt, "Be brief.\n\nq"),
        (later, "Be brief.\n\nq"),
        (annotated, "Be brief.\n\nq"),
        (lambda messages: messages.pop()["content"], "q"),
        (lambda request: str(request.index), "1"),
        (whole, "1"),
        (lambda: "a", "a"),
        (lambda messages: ChatCompletion.construct(**chat_body("b")), "b"),
    ],
)
def test_a_function_is_given_what_it_asks_for(function, text):
    assert draw(parts={"sampler": function}, n=2, system="Be brief.")[0][1].text == text


def test_a_function_embeds():
    async def lengths(texts):
        return [[len(text), 1] for text in texts]

    parts = {"embedder": lengths, "samples": False}
    vectors = in_session(lambda session: session.embed(["a", "bb"], Meter()), parts)
    assert np.array_equal(vectors, [[1, 1], [2, 1]])


def test_message_objects():
    langchain = pytest.importorskip("langchain_core.messages")
    call = {"id": "call_1", "name": "weather", "args": {"city": "Lima"}}
    plain = [
        {"role": "system", "content": "Be brief."},
        {"role": "user", "content": [{"type": "text", "text": "Rain?"}]},
        {"role": "assistant", "content": "Let me see", "tool_calls": [CALL]},
        {"role": "tool", "content": "Dry", "tool_call_id": "call_1"},
    ]
    objects = [
        langchain.SystemMessage("Be brief."),
        langchain.HumanMessage(["Rain?"]),
        langchain.AIMessage("Let me see", tool_calls=[call]),
        langchain.ToolMessage("Dry", tool_call_id="call_1"),
    ]
    assert as_messages(objects) == plain
    assert as_messages([*plain[:2], ChatCompletionMessage(**plain[2]), plain[3]]) == plain
    assert written_in(plain) == "Be brief.\n\nRain?\n\nDry"


def test_tool_calls_are_drawn_and_cached_under_their_tools(server, hosted):
    server.chat = lambda body: Reply(chat_body(None, "tool_calls", tool_calls=[CALL]))
    settings = hosted | {"n": 1, "tools": TOOLS, "tool_choice": "required"}
    [reply], _ = draw(**settings)
    assert (reply.text, reply.finish_reason, reply.tool_calls) == ("", "tool_calls", (CALL,))
    assert (server.chats[0]["tools"], server.chats[0]["tool_choice"]) == (TOOLS, "required")
    assert draw(**settings, offline=True)[0] == [reply]
    assert draw(**settings | {"tool_choice": "auto"})[1].cache_hits == 0


def test_an_image_goes_upstream_but_never_to_the_embedded_server(server, hosted):
    image = {"type": "image_url", "image_url": {"url": f"{server.url}/cat.png"}}
    prompt = [{"role": "user", "content": [{"type": "text", "text": "What?"}, image]}]
    draw(prompt, n=1, **hosted)
    assert server.chats[0]["messages"] == prompt
    [failure], _ = draw(prompt, n=1, model="local")
    assert "reads only text" in str(failure)


def test_headers_are_sent_but_never_shown_or_stored(server, hosted, tmp_path):
    extras = {"extra_headers": {"X-Auth": f"Token {SECRET}"}, "extra_query": {"code": SECRET}}
    settings = hosted | {"options": extras | {"extra_body": {"top_k": 3}}}
    server.script("fine", error(400, f"Bad token {SECRET}"))
    drawn, _ = draw(n=2, **settings)
    assert server.headers[0]["x-auth"] == f"Token {SECRET}"
    assert server.paths[0].endswith(f"?code={SECRET}")
    assert server.chats[0].keys() == {"model", "messages", "temperature", "top_k"}
    stored = b"".join(file.read_bytes() for file in tmp_path.rglob("cache.db*"))
    assert b"Bad token" in stored
    shown = Settings(**settings, judge={"model": "j", "headers": {"X-Auth": SECRET}})
    assert (
        SECRET not in f"{drawn} {stored} {shown!r} {shown.model_dump()} {shown.model_dump_json()}"
    )


def test_azure_without_a_client(server, monkeypatch):
    monkeypatch.setenv("MY_KEY", SECRET)
    url = server.url.removesuffix("/v1")
    draw(n=1, model="m", base_url=url, api_version="v9", api_key_env="MY_KEY")
    assert server.paths == ["/openai/deployments/m/chat/completions?api-version=v9"]
    assert server.headers[0]["api-key"] == SECRET


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"headers": {"X": f"{SECRET}\nY: 1"}}, "stray characters"),
        ({"headers": {f"Bearer {SECRET}": "1"}}, "one word"),
        ({"models": [{"model": "a", "base_uri": SECRET}]}, "Did you mean 'base_url'"),
        ({"models": ["a"], "model": "b"}, "not both"),
        ({"tools": [{"name": "weather"}]}, "write each as"),
        ({"tool_choice": "required"}, "give tools"),
        ({"options": {"extra_body": {"n": 2}}}, "remove n"),
    ],
)
def test_bad_settings(settings, message):
    with pytest.raises(InputError, match=message) as caught:
        load_settings(**settings)
    assert SECRET not in str(caught.value)


def test_a_model_and_a_panel_override_each_other():
    assert load_settings({"models": ["a", "b"]}, model="c").models is None
    assert [m.model for m in load_settings({"model": "c"}, model=["a", "b"]).models] == ["a", "b"]


def test_the_flags(cli, server, flags):
    cli("ask", "q", "-n", 2, "--model", "a", "--model", "b", "--header", "X-Url: a:b", *flags)
    assert sorted(body["model"] for body in server.chats) == ["a", "b"]
    assert server.headers[0]["x-url"] == "a:b"
