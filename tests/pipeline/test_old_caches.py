"""Replays of a recording that halopeel 0.1 wrote, from scripted replies. Never regenerate it."""

from pathlib import Path

import pytest

from halopeel import HalopeelWarning, robust_answer
from halopeel.testing import ScriptedEmbedder, ScriptedSampler

RECORDING = Path(__file__).parent.parent / "fixtures" / "recording_v1_replies.jsonl"


@pytest.fixture
def replay(cli):
    cli("cache", "import", RECORDING)
    sampler = ScriptedSampler([AssertionError("A replay draws nothing.")], cache_key="scripted")
    embedder = ScriptedEmbedder(cache_key="scripted")

    def ask(prompt, **options):
        return robust_answer(prompt, sampler=sampler, embedder=embedder, offline=True, **options)

    return ask


def test_vectors_of_replies_with_their_reasoning_still_serve(replay):
    answer = replay("Which city hosts the fair?", n=3)
    assert [sample.text for sample in answer.samples] == ["Ghent.", "It is Ghent.", "Turin."]
    assert (answer.camps[0].indices, answer.usage.embedding_cache_hits) == ((0, 1), 3)


def test_json_is_embedded_in_the_same_form(replay):
    assert replay("Extract the total.", n=3).camps[0].label == "total: 90"


def test_an_adaptive_run_that_stopped_sooner_replays_with_what_it_has(replay):
    with pytest.warns(HalopeelWarning, match="holds only 6 samples"):
        answer = replay("Where did Ada Finch train?", n=16, adaptive=True)
    assert len(answer.camps) == 4


def test_samples_cached_without_the_store_option_serve_requests_with_it(replay):
    assert replay("Extract the total.", n=3, options={"store": False}).usage.cache_hits == 3
