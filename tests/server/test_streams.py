"""What a stream does while it waits, and when it fails."""

import openai
import pytest

from tests.mock_server import error
from tests.server.served import HELLO

BODIES = {"chat/completions": {"messages": HELLO}, "responses": {"input": "q"}}


@pytest.mark.parametrize("path", BODIES)
def test_keep_alives_come_first(eager, path):
    eager.upstream.latency = 0.3
    status, text = eager.post(path, BODIES[path] | {"stream": True})
    assert (status, text.startswith(": keep-alive\n\n"), "Canberra" in text) == (200, True, True)


def test_a_slow_stream_has_its_confidence_in_its_events(eager):
    eager.upstream.latency = 0.2
    chunks = list(eager.chat(stream=True))
    assert chunks[0].choices[0].delta.content == "Canberra."
    with eager.client.responses.stream(model="any", input="q") as stream:
        assert 0 < stream.get_final_response().halopeel["confidence"] < 1
    assert all(0 < chunk.halopeel["confidence"] < 1 for chunk in chunks)


def test_a_quick_stream_has_it_in_its_headers_too(served):
    stream = served.chat(stream=True)
    confidence = float(stream.response.headers["x-halopeel-confidence"])
    assert {chunk.halopeel["confidence"] for chunk in stream} == {confidence}


def test_a_quick_failure_keeps_its_status(served):
    served.says(error(400, "Too long"))
    for ask in (served.chat, served.respond):
        with pytest.raises(openai.BadRequestError, match="Too long"):
            ask(stream=True)


def test_a_late_failure_is_raised_by_the_client(eager, wait_until):
    eager.upstream.latency = 0.2
    eager.says(error(400, "Too long", code="context_length_exceeded"))
    for ask in (eager.chat, eager.respond):
        stream = ask(stream=True)
        with pytest.raises(openai.APIError, match="Too long") as caught:
            list(stream)
        assert (stream.response.status_code, caught.value.code) == (200, "context_length_exceeded")
    with (
        eager.client.responses.stream(model="any", input="q") as stream,
        pytest.raises(openai.APIError, match="Too long"),
    ):
        stream.get_final_response()
    wait_until(lambda: any("/v1/responses 400" in line for line in eager.log))
