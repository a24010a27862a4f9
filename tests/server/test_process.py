"""What needs a `halopeel serve` process of its own: access, limits and shutting down."""

import http.client
import json
import signal
import socket
import threading
from concurrent.futures import ThreadPoolExecutor
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import openai
import pytest

from halopeel.consensus.confidence import SCORING_VERSION
from tests.mock_server import Reply, error
from tests.server.served import HELLO, address_in, chat, raw


@pytest.fixture
def serve(spawn):
    def start(*arguments):
        process = spawn("serve", "--port", 0, *arguments)
        url = address_in(process.stderr)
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
    options = {"temperature": 0.3, "stop": ["x"]}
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
    server.chat = lambda body: "{}"
    as_json = {"response_format": {"type": "json_object"}}
    unsure = chat(client, extra_body={"halopeel": {"min_confidence": 1}}, **as_json)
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


def test_every_route_but_health_needs_the_token(serve, flags, monkeypatch):
    monkeypatch.setenv("HALOPEEL_SERVE_TOKEN", "letmein")
    client, _ = serve(*flags)
    routes = ["POST /v1/check", "POST /v1/embeddings", "GET /v1/verdicts/x", "GET /metrics"]
    assert [raw(client, *route.split())[0] for route in [*routes, "GET /health"]] == [401] * 4 + [
        200
    ]


def test_health_fails_while_requests_cannot_be_served(serve, flags, server):
    def health():
        status, text = raw(client, "GET", "/health")
        return status, json.loads(text)["status"]

    client, _ = serve(*flags, "-n", 1, "--max-requests", 3)
    server.script(error(401))
    with pytest.raises(openai.InternalServerError):
        chat(client)
    assert health() == (503, "upstream_failing")
    chat(client)
    assert health() == (200, "ok")
    server.__exit__()
    assert health() == (503, "upstream_unreachable")
    chat(client, temperature=0.5)  # on a connection that is still open
    assert health() == (503, "budget_spent")


def test_sigterm_lets_a_request_and_its_check_finish(serve, flags, server, wait_until):
    client, process = serve(
        *flags, "--mode", "shadow", "-n", 2, "--verdicts", "v.jsonl", "--grace", 50
    )
    server.latency = 3
    with ThreadPoolExecutor() as pool:
        asked = pool.submit(chat, client)
        wait_until(lambda: server.chats)
        process.terminate()
        assert asked.result().choices[0].message.content == "Answer to q"
    assert "Traceback" not in process.communicate(timeout=60)[1]
    assert (process.returncode, json.loads(Path("v.jsonl").read_text())["samples"]) == (0, 2)


def test_a_whole_reply_keeps_its_ending_when_the_grace_runs_out(serve, flags, server):
    more = "--mode", "annotate", "-n", 2, "--verdicts", "v.jsonl", "--grace", 0.1
    client, process = serve(*flags, *more)
    released = threading.Event()
    server.chat = lambda body: None if body.get("stream") else released.wait(50) and ""
    chunks = chat(client, stream=True)
    words = [next(chunks).choices[0].delta.content for _ in range(3)]
    process.terminate()
    [last] = chunks
    released.set()
    assert ("".join(words), last.choices[0].finish_reason) == ("Answer to q", "stop")
    assert "Traceback" not in process.communicate(timeout=60)[1]
    assert last.halopeel["status"] == json.loads(Path("v.jsonl").read_text())["status"] == "dropped"


def test_a_client_can_ask_for_fresh_samples_or_for_none_to_be_kept(serve, flags, server):
    def bought(directive=None, **options):
        before, headers = len(server.chats), {"Cache-Control": directive} if directive else {}
        chat(client, extra_headers=headers, **options)
        return len(server.chats) - before

    client, _ = serve(*flags, "-n", 2)
    assert [bought(), bought(), bought("no-cache"), bought()] == [2, 0, 2, 0]
    assert [bought("no-store", seed=1), bought(seed=1)] == [2, 2]


def test_spans_continue_the_clients_trace(serve, flags, server, monkeypatch):
    from opentelemetry.proto.collector.trace.v1.trace_service_pb2 import ExportTraceServiceRequest

    received = ExportTraceServiceRequest()

    class Collector(BaseHTTPRequestHandler):
        def do_POST(self):
            received.MergeFromString(self.rfile.read(int(self.headers["Content-Length"])))
            self.send_response(200)
            self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Collector) as collector:
        threading.Thread(target=collector.serve_forever, daemon=True).start()
        monkeypatch.setenv(
            "OTEL_EXPORTER_OTLP_ENDPOINT", f"http://127.0.0.1:{collector.server_port}"
        )
        monkeypatch.delenv("OTEL_SDK_DISABLED")
        client, process = serve(*flags, "-n", 2)
        secret = [{"role": "user", "content": "private"}]
        chat(client, messages=secret, extra_headers={"traceparent": f"00-{'a' * 32}-{'b' * 16}-01"})
        process.terminate()
        process.communicate(timeout=60)
        collector.shutdown()
    spans = [span for each in received.resource_spans for span in each.scope_spans[0].spans]
    stages = {
        "POST /v1/chat/completions",
        "answer",
        "sample",
        "chat mock",
        "choose",
        "check claims",
    }
    assert {span.name for span in spans} == stages
    assert {span.trace_id.hex() for span in spans} == {"a" * 32}
    parents = {
        f"00-{'a' * 32}-{span.span_id.hex()}-01" for span in spans if span.name == "chat mock"
    }
    assert {headers["traceparent"] for headers in server.headers} == parents
    assert "gen_ai.usage.input_tokens" in str(received) and "private" not in str(received)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--rate", 0.5], "--mode shadow"),
        (["--mode", "shadow", "--repair"], "Remove --repair"),
        (["--verdicts-text"], "--verdicts FILE"),
        (["--verdicts", "hosted.toml/v.jsonl"], "hosted.toml"),
        (["--max-n", 4], "Lower -n"),
    ],
)
def test_flags_that_cannot_work_are_refused(cli, flags, arguments, message):
    result = cli("serve", *flags, *arguments)
    assert (result.exit_code, message in result.stderr) == (2, True)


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
