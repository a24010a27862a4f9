"""The real openai and voyageai SDKs against a mock server."""

import asyncio

import numpy as np
import pytest

from halopeel import ProviderError, Settings, select
from halopeel.providers import endpoints, local
from halopeel.providers.ngrams import NgramEmbedder
from halopeel.providers.session import Session
from halopeel.providers.usage import Meter
from tests.mock_server import Reply, embeddings_body, vector


@pytest.fixture(params=["openai:e", "voyage:voyage-3.5"])
def embed(request, server, monkeypatch):
    monkeypatch.setenv("VOYAGE_API_KEY", "pa-secret-key")
    settings = Settings(embedder=request.param, embedder_base_url=server.url, retry_wait=0)

    async def run(texts):
        async with Session(settings, samples=False) as session:
            return await session.embed(texts, Meter())

    return lambda texts: asyncio.run(run(texts))


def test_requests_are_split_and_put_back_in_order(embed, server):
    texts = [f"text {i}" for i in range(2100)]
    assert (embed(texts + texts[:5]) == [vector(text) for text in texts + texts[:5]]).all()
    assert max(len(body["input"]) for body in server.embeds) <= 1000
    assert sum(len(body["input"]) for body in server.embeds) == 2100


def test_a_long_text_is_embedded_whole_in_pieces(embed, server):
    text = " ".join(map(str, range(90_000)))
    assert embed([text]).shape == (1, 8)
    sizes = [[len(piece) for piece in body["input"]] for body in server.embeds]
    assert sum(map(sum, sizes)) == len(text)
    assert max(map(max, sizes)) <= 30_000
    assert max(map(sum, sizes)) <= 280_000


def test_vectors_are_cached_one_by_one(embed, server):
    first = embed(["a", "b"])
    assert (embed(["b", "c", "a"])[[2, 0]] == first).all()
    assert server.embeds[-1]["input"] == ["c"]


@pytest.mark.parametrize(
    "fault",
    [
        Reply({"detail": "slow down"}, 429, {"Retry-After": "0"}),
        Reply({}, 429),
        Reply({"detail": "oops"}, 500),
        Reply({"detail": "overloaded"}, 529),
        Reply("<html></html>"),
        Reply(cut=True),
    ],
)
def test_passing_faults_are_retried(embed, server, fault):
    server.embed = lambda body: fault if len(server.embeds) == 1 else None
    assert (embed(["a"]) == vector("a")).all()


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda rows: rows[1:], "one numbered vector"),
        (lambda rows: [rows[0], rows[0]], "one numbered vector"),
        (lambda rows: [row | {"embedding": [0, 0]} for row in rows], "zero vector"),
        (lambda rows: [row | {"embedding": [np.nan, 1]} for row in rows], "NaN"),
    ],
)
def test_bad_vectors_are_refused_and_not_cached(embed, server, spoil, message):
    server.embed = lambda body: Reply(
        embeddings_body(body) | {"data": spoil(embeddings_body(body)["data"])}
    )
    with pytest.raises(ProviderError, match=message):
        embed(["a", "b"])
    server.embed = lambda body: None
    assert (embed(["a"]) == vector("a")).all()


def test_a_bad_key_is_not_retried(embed, server):
    server.embed = lambda body: Reply({"detail": "pa-secret-key is wrong"}, 401)
    with pytest.raises(ProviderError, match="refused the key") as caught:
        embed(["a"])
    assert len(server.embeds) == 1
    assert "secret" not in str(caught.value)


def test_the_builtin_embedder_serves_when_no_other_is_at_hand(monkeypatch):
    monkeypatch.setattr(endpoints, "installed", lambda *modules: False)
    texts = ["It opened in 1912.", "it opened in 1912", "It opened in 1921.", "Who knows?"]
    answer = select(texts)
    assert (answer.embedder, answer.index < 2) == ("builtin", True)


def test_builtin_vectors_follow_the_wording():
    texts = ["北京是中国的首都", "中国的首都是北京", "我喜欢吃苹果", "", "?", "7" * 200_000]
    vectors = NgramEmbedder().embed(texts)
    assert vectors[0] @ vectors[1] > vectors[0] @ vectors[2] + 0.2
    assert np.isfinite(vectors).all()
    assert vectors.any(axis=1).all()


def test_local_vectors_are_wordllamas_own():
    texts = ["Lima", "The capital of Peru is Lima. Lima is on the coast.", "北京 1912"]
    expected = local._load_wordllama().embed(texts)
    assert local.WordLlamaEmbedder().embed(texts) == pytest.approx(expected, abs=1e-5)
