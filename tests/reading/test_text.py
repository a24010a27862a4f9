import pytest
from hypothesis import given
from hypothesis import strategies as st

from halopeel import select
from halopeel.reading.replies import canonical
from halopeel.reading.sentences import sentence_spans
from halopeel.reading.words import tokenize
from halopeel.testing import ScriptedEmbedder
from tests.reading.camps import assert_camps


@pytest.mark.parametrize(
    "spellings",
    [
        ["1000", "1,000", "one thousand", "1000.00", "１０００", "千", "١٠٠٠", "$1{,}000$"],
        ["7", "seven", "Seven", "07", "7th", "七"],
        ["1912", "一九一二", "千九百十二", "one thousand nine hundred and twelve"],
        ["2500000", "2.5 million", "two million five hundred thousand"],
        ["12", "A dozen."],
        [
            "July 4, 1776",
            "4th of July 1776",
            "07/04/1776",
            "1776-07-04",
            "1776年7月4日",
            "4.7.1776",
        ],
        ["25/12/2020", "Dec. 25th, 2020"],
        ["Zürich", "zurich"],
    ],
)
def test_spellings_that_are_equal(spellings):
    assert_camps("How many, or when?", spellings)


@pytest.mark.parametrize(
    "sentences",
    [
        ["Add 50 g.", "Then stir."],
        ["It weighs approx. 50 g.", "Dr. J. K. Roe weighed it on Dec. 25."],
        ["The answer is B.", "Option A is wrong."],
        ["No.", "Rinse it."],
        ["He joined the U.S. Army.", "He left the U.S.", "He never came back."],
        ["Take vitamin C\u00a0.", "It helps.[1]", "**It is cheap.**", "Really!"],
        ['She asked "Why?" and left.', "Er kam am 3. März."],
    ],
)
def test_sentences(sentences):
    text = " ".join(sentences)
    assert [text[start:end] for start, end in sentence_spans(text)] == sentences


@pytest.mark.parametrize(
    ("text", "tokens"),
    [
        ("-5 and 3-4", ["-5", "and", "3", "4"]),
        ("1.5, 15, 0.05", ["1.5", "15", "0.05"]),
        ("東京タワー", ["東京", "京タ", "タワ", "ワー"]),
        ("नई दिल्ली", ["नई", "दिल्ली"]),
    ],
)
def test_tokens(text, tokens):
    assert tokenize(text) == tokens


def test_json_layout_does_not_matter():
    assert canonical('{"b":[1,2],"a":"é"}') == canonical(
        '```json\n{ "a": "\\u00e9",\n"b": [1, 2]}\n```'
    )
    assert canonical("[1, 2]") != canonical("[2, 1]")


@given(st.lists(st.text() | st.text("0123456789,./-:@ 十万one\\boxed{}\n"), max_size=5))
def test_any_text_gives_a_certified_answer(texts):
    answer = select([*texts, "x"], embedder=ScriptedEmbedder())
    assert answer.certified
    assert 0 <= answer.confidence < 1
