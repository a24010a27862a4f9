"""What needs a `halopeel serve` process of its own: access, limits and shutting down."""

import http.client
import json
import signal
import socket
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import openai
import pytest

from halopeel.consensus.confidence import SCORING_VERSION
from tests.mock_server import Reply, error
from tests.server.served import HELLO, chat, raw


@pytest.fixture
def serve(spawn):
    def start(*arguments):
        process = spawn("serve", "--port", 0, *arguments)
        url = process.stderr.readline().split()[-1]
        assert url.startswith("http://127.0.0.1:")
        return openai.OpenAI(base_url=url, api_key="any", max_retries=0), process

    return start


def test_an_ordinary_completion_under_a_calibration(serve, flags, server):
    with Path(flags[1]).open("a") as config:
        config.write(f"[calibration]\nscoring = {SCORING_VERSION}\nn = 16\n")
        config.write("confidence = [0, 0.5]\nprobability = [0.1, 0.7]\n")
    client, process = serve(*flags)
    server.script("stray")
    messages = [{"role": "system", "content": "s"}, *HELLO]
    options = {"temperature": 0.3, "response_format": {"type": "json_object"}, "stop": ["x"]}
    reply = chat(
        client, model="other.gguf", messages=messages, n=1, max_completion_tokens=9, **options
    )
    assert (reply.choices[0].message.content, reply.usage.total_tokens) == ("Answer to q", 128)
    assert (reply.halopeel["confidence"] > 0.8, reply.halopeel["abstained"]) == (True, False)
    assert reply.halopeel["probability"] == 0.7
    assert server.chats[0] == {"model": "mock", "messages": messages, "max_tokens": 9, **options}

    chunks = list(chat(client, stream=True, stream_options={"include_usage": True}))
    assert "".join(c.choices[0].delta.content or "" for c in chunks[:-1]) == "Answer to q"
    assert (chunks[-2].choices[0].finish_reason, chunks[-1].usage.total_tokens) == ("stop", 128)

    unsure = chat(client, extra_body={"halopeel": {"n": 2, "min_confidence": 0.9}})
    assert (unsure.halopeel["abstained"], unsure.halopeel["samples"]) == (True, 2)
    unsure = chat(client, extra_body={"halopeel": {"min_confidence": 1}}, **options)
    assert (unsure.choices[0].message.content, bool(unsure.choices[0].message.refusal)) == (
        None,
        True,
    )
    assert [model.id for model in client.models.list()] == ["mock"]
    assert raw(client, "GET", "/health") == (200, '{"status": "ok"}')

    process.send_signal(signal.SIGINT)
    assert "Traceback" not in process.communicate(timeout=60)[1]


def test_the_token_and_the_upstream_key(serve, flags, server, monkeypatch):
    monkeypatch.setenv("HALOPEEL_SERVE_TOKEN", "letmein")
    monkeypatch.setenv("UPSTREAM", "sk-upstream-secret")
    stranger, _ = serve(*flags, "--api-key-env", "UPSTREAM")
    with pytest.raises(openai.AuthenticationError):
        chat(stranger)
    with pytest.raises(openai.AuthenticationError):
        stranger.responses.create(model="any", input="q")
    client = stranger.with_options(api_key="letmein")
    server.chat = lambda body: error(401, "Bad key sk-upstream-secret")
    with pytest.raises(openai.InternalServerError) as caught:
        chat(client)
    assert "secret" not in caught.value.response.text
    server.chat = lambda body: None
    assert chat(client).choices[0].message.content == "Answer to q"
    assert "letmein" not in str(server.headers)


def test_requests_past_the_limit_are_refused(serve, flags, server, wait_until):
    client, process = serve(*flags, "--max-in-flight", 1)
    server.latency = 600
    with ThreadPoolExecutor() as pool:
        pool.submit(chat, client)
        wait_until(lambda: server.chats)
        try:
            with pytest.raises(openai.RateLimitError):
                chat(client)
        finally:
            process.send_signal(signal.SIGINT)
            assert "Traceback" not in process.communicate(timeout=60)[1]


def test_a_client_that_leaves_costs_no_more(serve, flags, server, wait_until):
    client, process = serve(*flags, "--concurrency", 1, "-n", 2, "--keep-alive", 0.05)
    for stream in (False, True):
        server.chats.clear()
        server.script(Reply(cut=True, delay=600))
        connection = http.client.HTTPConnection("127.0.0.1", client.base_url.port)
        body = {"messages": HELLO, "stream": stream, "max_tokens": 5 + stream}
        connection.request("POST", "/v1/chat/completions", json.dumps(body))
        wait_until(lambda: server.chats)
        if stream:
            with connection.getresponse() as reply:
                assert reply.readline() == b": keep-alive\n"
        connection.close()
        chat(client, temperature=0.5, max_tokens=5 + stream, timeout=30)  # needs the one slot back
        assert [body["temperature"] for body in server.chats] == [1, 0.5, 0.5]

    server.latency = 600
    stream = chat(client, stream=True)
    process.send_signal(signal.SIGINT)
    with pytest.raises(openai.APIError, match="shutting down"):
        list(stream)
    log = process.communicate(timeout=60)[1]
    assert (log.count("error=disconnected"), "Traceback" in log) == (2, False)


def test_any_other_address_needs_a_token(cli):
    result = cli("serve", "--host", "0.0.0.0")
    assert (result.exit_code, "HALOPEEL_SERVE_TOKEN" in result.stderr) == (2, True)


def test_the_local_model_answers_and_fetches_no_image(serve):
    client, _ = serve("--model", "local", "-n", 6)
    question = [{"role": "user", "content": "What is the capital of France?"}]
    assert (
        "Paris" in chat(client, messages=question, max_tokens=12, seed=1).choices[0].message.content
    )

    with socket.create_server(("127.0.0.1", 0)) as image_host:
        url = f"http://127.0.0.1:{image_host.getsockname()[1]}/cat.png"
        in_chat = [{"type": "image_url", "image_url": {"url": url}}]
        in_responses = [{"type": "input_image", "image_url": url}]
        for role in ("user", "assistant", "tool"):
            with pytest.raises(openai.BadRequestError, match="reads only text"):
                chat(client, messages=[*question, {"role": role, "content": in_chat}])
        with pytest.raises(openai.BadRequestError, match="reads only text"):
            client.responses.create(model="any", input=[{"role": "user", "content": in_responses}])
        image_host.setblocking(False)
        with pytest.raises(BlockingIOError):  # nobody has connected
            image_host.accept()
