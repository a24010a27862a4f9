"""A long prompt is paid for once, where the server allows."""

import itertools

import pytest

from halopeel import ProviderError
from halopeel.providers import sampling
from tests.mock_server import Reply, choices_body, error
from tests.providers.sessions import draw, texts

LONG, OTHER = "word " * 4000, "more " * 4000


def serve(server, most=128, refusal=None):
    numbers = itertools.count()

    def chat(body):
        if refusal and body.get("n", 1) > most:
            return refusal
        replies = [f"reply {next(numbers)}" for _ in range(min(body.get("n", 1), most))]
        return Reply(choices_body(replies, prompt_tokens=4000))

    server.chat = chat


def asked(server):
    return [body.get("n", 1) for body in server.chats]


def test_one_request_buys_all_and_each_is_cached_alone(server, hosted):
    serve(server)
    first, usage = draw(LONG, n=12, **hosted)
    assert (usage.requests, usage.prompt_tokens, usage.completion_tokens) == (12, 4000, 36)
    second, _ = draw(LONG, **hosted)
    assert asked(server) == [12, 4]
    assert texts(second)[:12] == texts(first)
    assert draw(LONG, offline=True, **hosted)[0] == second


@pytest.mark.parametrize(
    ("most", "refusal", "later"),
    [
        (1, None, [1] * 16),
        (8, None, [8, 8]),
        (8, error(400, "Field 'n': Value must be between 1 <= value <= 8, but got 16"), [8, 8]),
        (1, error(400, "'n' : number must be at most 1"), [1] * 16),
        (1, error(500, "Only one completion choice is allowed"), [1] * 16),
        (1, error(422, "Invalid request"), [1] * 16),
    ],
)
def test_a_limit_is_found_and_remembered(server, hosted, most, refusal, later):
    serve(server, most, refusal)
    drawn, _ = draw(LONG, OTHER, **hosted)
    assert len(set(texts(drawn)) - {None}) == 16
    bodies = [body for body in server.chats if body["messages"][0]["content"] == OTHER]
    assert [body.get("n", 1) for body in bodies] == later


def test_a_prompt_that_is_refused_says_nothing_about_n(server, hosted):
    serve(server)
    usual = server.chat
    server.chat = lambda body: error(400) if LONG in str(body) else usual(body)
    draw(LONG, OTHER, n=4, **hosted)
    assert asked(server)[-1] == 4


def test_seeded_samples_go_singly_with_one_ahead(server, hosted):
    server.latency = 0.05
    draw(LONG, n=4, seed=10, **hosted)
    assert sorted(body["seed"] for body in server.chats) == [10, 11, 12, 13]
    (_, first_done), *rest = sorted(server.spans)
    assert all(start >= first_done for start, _ in rest)


def test_a_fragment_among_the_choices_is_bought_again(server, hosted):
    body = choices_body(["a", "The capital of", "c"])
    body["choices"][1]["finish_reason"] = "abort"
    server.script(Reply(body), "b")
    assert texts(draw(LONG, n=3, **hosted)[0]) == ["a", "b", "c"]


@pytest.mark.parametrize("most", [1, 128])
def test_the_request_budget_still_counts_samples(server, hosted, most):
    serve(server, most)
    with pytest.raises(ProviderError, match="budget of 10"):
        draw(LONG, max_requests=10, **hosted)
    assert draw(LONG, **hosted)[1].cache_hits == 10


def test_local_choices_have_the_seeds_that_single_requests_would(monkeypatch):
    # So hot that the seed alone picks the token, and rounding in the model cannot.
    flat = {"temperature": 1e6, "options": {"top_k": 0, "min_p": 0}, "top_p": 1}
    settings = {"model": "local", "n": 3, "max_tokens": 1, "seed": 7, "cache": False, **flat}
    singly, _ = draw("Hi", **settings)
    monkeypatch.setattr(sampling, "_LONG_LOCAL_PROMPT", 0)
    together, usage = draw("Hi", **settings)
    assert texts(together) == texts(singly)
    assert len(set(texts(together))) == 3
    assert (usage.prompt_tokens, usage.cost) == (singly[0].prompt_tokens, 0)
