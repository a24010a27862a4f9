"""Selection with the real local embedder."""

import json
import random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from halopeel import select

PARAPHRASES = [
    "The capital of Australia is Canberra.",
    "Canberra is the capital.",
    "It's Canberra.",
    "Australia's capital city is Canberra.",
    "That would be Canberra, in the ACT.",
    "Canberra",
]
SAFE = ["It is safe.", "It is safe to eat.", "Eating it is safe.", "It's quite safe."]
WORKED = [
    "There are 3 boxes of 6, so 3 * 6 = 18 eggs.",
    "Each box holds six. Adding 6 + 6 + 6 gives eighteen.",
    "Multiply: 6 x 3 = 18\nAnswer: 18",
]
CONTESTS = {
    "repeats": (["Canberra"] * 9, ["Sydney"]),
    "paraphrases": (PARAPHRASES, ["The capital of Australia is Sydney."] * 2),
    "digits": (["It sank in 1912."] * 4, ["It sank in 1921."] * 3),
    "japanese": (["沈没したのは1912年です。"] * 4, ["沈没したのは1921年です。"] * 3),
    "arabic": (["غرقت في عام ١٩١٢."] * 4, ["غرقت في عام ١٩٢١."] * 3),
    "word order": (["Alice beat Bob"] * 4, ["Bob beat Alice"] * 3),
    "spellings": (["1,000", "1000", "one thousand", "1000.0"], ["100"] * 3),
    "dates": (["July 4, 1776", "4 July 1776", "1776-07-04", "07/04/1776"], ["July 2, 1776"] * 3),
    "negation": (SAFE, ["It is not safe."] * 2),
    "worked": (WORKED, ["There are 3 boxes of 6, so 3 * 6 = 16 eggs."] * 2),
    "json": (['{"a": 1, "b": 2}', '{"b":2,"a":1}', '{ "a":1, "b":2 }'], ['{"a": 2, "b": 1}'] * 2),
    "options": (["B. Jupiter", "B"] * 3, ["A"] * 4),
    "identical": (["Yes"] * 5, []),
    "single": (["Yes"], []),
}


@pytest.mark.parametrize("name", CONTESTS)
def test_the_majority_wins_in_any_order(name):
    majority, minority = CONTESTS[name]
    texts, outcomes = majority + minority, set()
    for seed in range(4):
        random.Random(seed).shuffle(texts)
        answer = select(texts)
        assert answer.text == texts[answer.index]
        assert answer.text in majority
        assert answer.certified
        assert answer.samples[answer.index].innermost
        assert all(sample.dissents for sample in answer.samples if sample.text in minority)
        outcomes.add((answer.confidence, name == "json" or answer.text))
    assert len(outcomes) == 1


@given(st.integers(0, 10_000))
def test_a_majority_wins_whatever_the_embedder_does(seed):
    texts = ["right"] * 5 + ["a", "b", "c", "c"]
    vectors = np.random.default_rng(seed).normal(size=(9, 2)) if seed % 5 else np.ones((9, 2))
    assert select(texts, embeddings=vectors).text == "right"


def test_a_year_agrees_with_a_date_in_it():
    answer = select(["It sank in 1912.", "It sank on 15 April 1912.", "It sank in 1912."])
    assert not any(sample.dissents for sample in answer.samples)


def test_symbols_keep_texts_apart():
    answer = select(["C#", "C++", "c++.", "C++"])
    assert (answer.text, answer.samples[0].innermost, answer.samples[2].innermost) == (
        "C++",
        False,
        True,
    )


@pytest.mark.parametrize(
    "pair",
    [
        ("9.11 is larger than 9.9.", "9.9 is larger than 9.11."),
        ("def f(a, b):\n    return a + b", "def f(a, b):\n    return a - b"),
        ("It is safe to take both.", "It is unsafe to take both."),
        ("The dose is 5 mg.", "The dose is 5 g."),
        ("The answer is 3 pm.", "The answer is 3 am."),
        ("A+", "A-"),
        ("True. It is a star. It shines. It is hot.", "False. It is a star. It shines. It is hot."),
        ("オーストラリアの首都はキャンベラです。", "オーストラリアの首都はシドニーです。"),
        ("عاصمة أستراليا هي كانبرا", "عاصمة أستراليا هي سيدني"),
        (
            '[{"n": "a", "age": 1}, {"n": "b", "age": 2}]',
            '[{"n": "a", "age": 2}, {"n": "b", "age": 1}]',
        ),
    ],
)
def test_near_copies_that_contradict_do_not_agree(pair):
    answer = select([*pair] * 4)
    assert sum(sample.dissents for sample in answer.samples) == 4
    assert answer.confidence < 0.65


def test_a_short_key_is_compared_exactly():
    assert select(["3.10"] * 3 + ["3.1"] * 3 + ["3.9"] * 4, key=str).text == "3.9"
    with pytest.raises(ValueError, match="strp"):
        select(["a"], key=lambda text: text.strp())


def test_key_says_what_counts():
    replies = [{"city": "Canberra", "why": why} for why in ("law", "a guess", "I read it")]
    texts = [*map(json.dumps, replies), *['{"city": "Sydney"}'] * 2, "not JSON"]
    answer = select(texts, key=lambda text: json.loads(text)["city"])
    assert json.loads(answer.text) in replies
    assert answer.samples[-1].left_out == "no key"


def test_confidence_grows_with_agreement_and_with_numbers():
    cases = [["Paris", "Rome"], ["Paris"] * 2, ["Paris"] * 15 + ["Rome"] * 5, ["Paris"] * 20]
    assert [select(texts).confidence for texts in cases] == [0, 0.5, 0.7, 0.95]


def test_abstention():
    answer = select(["Paris", "Rome", "Paris"], min_confidence=0.5, refusal="Unsure.")
    assert (answer.abstained, str(answer), answer.samples[answer.index].text) == (
        True,
        "Unsure.",
        "Paris",
    )
    assert not select(["Paris"] * 2, min_confidence=0.5).abstained


def test_the_layers_method_answers_from_the_last_layer():
    texts = ["a", "a", "a", "b", "c"]
    vectors = [[1, 0], [1, 0], [1, 0], [1, 1], [0, 1]]
    answer = select(texts, embeddings=vectors, method="layers")
    last = max(sample.layer for sample in answer.samples)
    assert [s.innermost for s in answer.samples] == [s.layer == last for s in answer.samples]
