import random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from halopeel import HalopeelWarning, robust_answer, select
from halopeel.providers import Completion
from halopeel.testing import ScriptedSampler

PROMPT = "Which city hosts the fair?"
CITIES = ["Ghent", "Leiden", "Turin", "Porto", "Graz", "Malmö"]
FRAMES = ["{}", "It is {}.", "{} hosts it.", "The fair is held in **{}**.", "That would be {}!"]


def ask(replies, **options):
    sampler = ScriptedSampler(replies)
    return robust_answer(PROMPT, sampler=sampler, embedder="builtin", n=len(replies), **options)


@given(st.lists(st.integers(1, 4), min_size=1, max_size=5), st.integers(0, 10_000))
def test_a_strict_majority_wins_whatever_its_wordings_and_vectors(rivals, seed):
    rng = random.Random(seed)
    cities = rng.sample(CITIES, len(rivals) + 1)
    texts = [rng.choice(FRAMES).format(cities[0]) for _ in range(sum(rivals) + 1)]
    # The rivals each repeat one text, which is what would win without camps.
    texts += [
        f"It is {city}." for city, size in zip(cities[1:], rivals, strict=True) for _ in range(size)
    ]
    rng.shuffle(texts)
    vectors = np.random.default_rng(seed).normal(size=(len(texts), rng.choice([1, 2, 8])))
    answer = select(texts, PROMPT, embeddings=vectors)
    assert cities[0] in answer.text
    assert answer.certified and answer.samples[answer.index].innermost
    assert [len(camp.indices) for camp in answer.camps] == [sum(rivals) + 1, *sorted(rivals)[::-1]]
    assert [not sample.dissents for sample in answer.samples] == [cities[0] in t for t in texts]


def test_camps_name_their_samples_and_shares():
    answer = ask(["Ghent", "I don't know.", "It is Ghent.", "Turin", "Ghent", "Turin"])
    assert answer.to_dict()["camps"] == [
        {"label": "Ghent", "indices": [0, 2, 4], "share": 3 / 6},
        {"label": "Turin", "indices": [3, 5], "share": 2 / 6},
        {"label": "no answer", "indices": [1], "share": 1 / 6},
    ]
    assert not answer.declined


def test_the_confidence_follows_the_share_and_grades_equal_shares():
    varied = [frame.format("Ghent") for frame in FRAMES]
    five, four = (ask(varied[:size] + CITIES[size - 2 :][: 6 - size]) for size in (5, 4))
    alike = ask(["Ghent"] * 4 + CITIES[2:4])
    assert five.confidence > alike.confidence > four.confidence


def test_the_winner_lasts_longest():
    answer = ask(["Ghent", "Ghent", "It is Ghent.", "Turin", "Turin", "Graz"])
    depths = [sample.depth for sample in answer.samples]
    assert depths[0] > depths[2] >= depths[3] > depths[5]


@pytest.mark.parametrize("fragment", ["The fair is held in", "Maybe Turin, but let me"])
def test_fragments_never_outvote_whole_replies(fragment):
    answer = ask([Completion(fragment, "length")] * 6 + ["Ghent", "It is Ghent."])
    assert [str(camp) for camp in answer.camps] == ["2× Ghent"]
    assert [sample.left_out for sample in answer.samples] == ["cut off"] * 6 + [None] * 2
    assert answer.confidence < 0.25


def test_fragments_cannot_tip_the_balance_but_may_back_the_winner():
    turin, ghent = (Completion(f"It is {city}, which", "length") for city in ("Turin", "Ghent"))
    answer = ask([turin] * 4 + ["Turin", "Ghent", "Ghent", ghent])
    assert (answer.text, answer.camps[0].indices) == ("Ghent", (5, 6, 7))


def test_when_all_are_cut_off_they_vote_with_a_warning():
    with pytest.warns(HalopeelWarning, match="Every sample was cut off"):
        assert "Ghent" in ask([Completion("It is Ghent, which", "length")] * 3).text


def test_temperature_zero_is_warned_of():
    with pytest.warns(HalopeelWarning, match="temperature 0"):
        ask(["Ghent"] * 3, temperature=0)
