"""The other routes, the verdicts' file, metrics, ids and the operator's limits."""

import json
from pathlib import Path

import openai
import pytest

from halopeel.providers.recent import Recent
from tests.judge.judges import serve
from tests.mock_server import error
from tests.server.served import HELLO, raw

ASKED = {"reply": "Pro costs $99.", "context": ["Pro costs $49."], "prompt": "What is Pro?"}


@pytest.fixture
def judging(servers):
    """Its judge has not been discredited by another test's replies."""
    return servers("--model", "checker", "-n", "5")


def test_a_reply_that_the_client_has_is_checked(judging):
    served = judging
    asked = serve(served.upstream)
    status, text = served.post("check", ASKED)
    found = json.loads(text)
    assert (status, found["score"], found["claims"][0]["verdict"]) == (200, 0, "contradicted")
    assert (len(served.upstream.chats), len(asked), served.verdict(found["id"])) == (1, 1, found)
    by_samples = {"reply": "It is Perth.", "samples": ["It is Canberra."] * 3}
    assert json.loads(served.post("check", by_samples)[1])["against"] == "samples"


@pytest.mark.parametrize(
    "change",
    [
        {"reply": None},
        {"reply": 3},
        {"context": []},
        {"context": None, "prompt": None},
        {"prompt": 7},
        {"samples": "one"},
        {"samples": ["a"] * 65},
        {"base_url": "x"},
        {"halopeel": {"n": 65}},
    ],
)
def test_a_bad_check_is_a_400(served, change):
    assert served.post("check", ASKED | change)[0] == 400


def test_a_verdict_is_found_by_the_id_of_its_reply_or_request(served):
    reply = served.chat(extra_headers={"x-request-id": "mine-1"})
    assert served.verdict(reply.id) == served.verdict("mine-1") == reply.halopeel
    assert served.get("/v1/verdicts/other")[0] == 404


def test_memory_is_bounded_by_count_and_by_size():
    recent = Recent()
    for number in range(3000):
        recent.put(str(number), number)
    assert (recent.get("999"), recent.get("1000")) == (None, 1000)
    for name in "abc":
        recent.put(name, "x" * 30_000_000)
    assert [bool(recent.get(name)) for name in "abc"] == [False, True, True]


@pytest.mark.parametrize("text", [[], ["--verdicts-text"]])
def test_the_verdicts_file_holds_text_only_if_asked_and_audit_shows_it(
    servers, cli, tmp_path, text
):
    path = tmp_path / "verdicts.jsonl"
    served = servers("--model", "mock", "-n", "1", "--no-judge", "--verdicts", str(path), *text)
    for reply in ("Pro costs $49.", "Pro costs $99."):
        served.says(reply)
        served.chat(extra_body={"halopeel": {"context": "Pro costs $49."}})
    assert ("Pro" in path.read_text()) == bool(text)
    with path.open("a") as file:
        file.write('{"halopeel_verdict": 1, "ti')
    shown = cli("audit", path, "--report", "worst.html")
    assert (shown.exit_code, shown.stdout[:6]) == (0, "1 of 2")
    page = Path("worst.html").read_text()
    assert ("Contradicted" in page, "Pro costs $49." in page) == (True, bool(text))


def test_metrics_count_what_happened(judging):
    served = judging
    names = ['requests_total{route="/v1/chat/completions",status="200"}', "abstentions_total"]
    names += ["confidence_count", "weak_claims_total", "judge_requests", "judge_failures"]
    names += ['tokens_total{kind="prompt"}', 'request_duration_seconds_count{route="/v1/check"}']
    before = list(map(served.metric, names))
    served.chat(extra_body={"halopeel": {"min_confidence": 1, "judge": False}})
    served.says(error(400, "prompt is too long"))
    served.post("check", ASKED)
    gains = [served.metric(name) - old for name, old in zip(names, before, strict=True)]
    assert gains == [1, 1, 1, 1, 1, 1, 25, 1]


def test_ids_are_echoed_logged_and_forwarded(served, wait_until):
    ids = {"x-request-id": "abc-123", "traceparent": f"00-{'a' * 32}-{'b' * 16}-01"}
    create = served.client.chat.completions.with_raw_response.create
    reply = create(model="any", messages=HELLO, extra_headers=ids)
    assert all(
        ids.items() <= dict(each).items() for each in [reply.headers, *served.upstream.headers]
    )
    wait_until(lambda: any("request_id=abc-123 traceparent=00-aaa" in line for line in served.log))
    odd = create(
        model="any", messages=HELLO, extra_headers={"x-request-id": "a b=c", "traceparent": "x"}
    )
    assert (odd.headers["x-request-id"][:4], "traceparent" in odd.headers) == ("req_", False)


def test_embeddings_are_passed_upstream(served):
    reply = served.client.embeddings.create(model="small", input=["a", "b"], dimensions=8)
    assert [len(row.embedding) for row in reply.data] == [8, 8]
    assert (served.upstream.embeds[-1]["model"], served.upstream.embeds[-1]["dimensions"]) == (
        "small",
        8,
    )


@pytest.mark.parametrize("mode", ["choose", "annotate"])
def test_the_operator_lists_the_models_and_sets_the_ceilings(servers, mode):
    limits = ["--allow-model", "other", "--max-n", "4", "--max-tokens", "50"]
    served = servers("--model", "mock", "-n", "2", "--mode", mode, *limits)
    assert [model.id for model in served.client.models.list()] == ["mock", "other"]
    for name, tokens, sent in [("other", 9, ("other", 9)), ("unlisted", 999, ("mock", 50))]:
        served.reset().says("Canberra.")
        served.chat(model=name, max_tokens=tokens)
        served.respond(model=name, max_output_tokens=tokens)
        assert {(chat["model"], chat["max_tokens"]) for chat in served.upstream.chats} == {sent}
    too_many = {"halopeel": {"n": 5}} if mode == "choose" else {"n": 5}
    with pytest.raises(openai.BadRequestError, match="at most 4"):
        served.chat(extra_body=too_many)


def test_a_conversation_goes_on_from_recent_responses(served):
    first = served.respond(instructions="Be brief.")
    again = [*HELLO, {"role": "assistant", "content": "Canberra."}, *HELLO]
    second = served.respond(previous_response_id=first.id)
    assert served.sent["messages"] == again
    served.respond(previous_response_id=second.id)
    assert len(served.sent["messages"]) == 5
    served.respond(input=[*HELLO, {"type": "item_reference", "id": first.output[0].id}, *HELLO])
    assert served.sent["messages"] == again
    with pytest.raises(openai.BadRequestError, match="whole conversation"):
        served.respond(previous_response_id=served.respond(store=False).id)


def test_a_heavy_request_is_read_in_a_worker(served):
    essay = " ".join(f"The ship {i} sailed from port {i % 7} at dawn." for i in range(400))
    served.says(*(f"{essay} It sank in {1900 + i}." for i in range(5)))
    found = served.chat(extra_body={"halopeel": {"judge": False, "context": essay}}).halopeel
    assert [claim["text"][:10] for claim in found["weak_claims"]] == ["It sank in"]
    assert raw(served.client, "GET", "/health")[0] == 200


def test_with_nothing_to_check_against_there_is_no_score(served):
    checked = served.post("check", {"reply": "It is 5 m.", "prompt": "q", "samples": []})[1]
    chosen = served.chat(extra_body={"halopeel": {"n": 1}}).halopeel
    for found in (json.loads(checked), chosen):
        assert (found["score"], found["weak_claims"]) == (None, [])
        assert "nothing to check it against" in found["notes"][0]


def test_a_check_takes_its_context_where_a_chat_does(served):
    ours = {"context": ASKED["context"], "judge": False}
    found = json.loads(served.post("check", {"reply": ASKED["reply"], "halopeel": ours})[1])
    assert (found["against"], found["score"], served.upstream.chats) == ("sources", 0, [])


def test_another_models_failure_leaves_the_server_healthy(servers):
    served = servers("--model", "own", "-n", "1", "--allow-model", "gone")
    served.says(error(404, "The model does not exist", code="model_not_found"))
    assert served.post("chat/completions", {"model": "gone", "messages": HELLO})[0] == 502
    assert served.get("/health")[0] == 200
    assert served.client.models.retrieve("gone").id == "gone"
