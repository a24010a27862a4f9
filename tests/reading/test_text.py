import pytest
from hypothesis import given
from hypothesis import strategies as st

from halopeel import select
from halopeel.reading.final_answer import final_answer
from halopeel.reading.replies import canonical, strip_reasoning
from halopeel.reading.tokens import tokenize
from halopeel.testing import ScriptedEmbedder


@pytest.mark.parametrize(
    "spellings",
    [
        ["1000", "1,000", "one thousand", "1000.00", "１０００", "千", "١٠٠٠", "1{,}000"],
        ["7", "seven", "Seven", "07", "7th", "七"],
        ["1912", "一九一二", "千九百十二", "one thousand nine hundred and twelve"],
        ["2500000", "2.5 million", "two million five hundred thousand"],
        ["42", "forty-two"],
        ["1 2", "one two"],
        [
            "July 4, 1776",
            "4th of July 1776",
            "07/04/1776",
            "1776-07-04",
            "1776年7月4日",
            "4.7.1776",
        ],
        ["25/12/2020", "Dec. 25th, 2020"],
        ["is not", "isn't", "isn’t"],
        ["Zürich", "zurich"],
    ],
)
def test_spellings_that_are_equal(spellings):
    assert len({tuple(tokenize(spelling)) for spelling in spellings}) == 1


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


@pytest.mark.parametrize(
    ("text", "verdict"),
    [
        (r"So we get \boxed{1,200} in 3 steps.", {"1200"}),
        (r"Thus $\boxed{\dfrac{1}{2}}$", {"0.5"}),
        ("It follows that the answer is (B) Paris.", {"b"}),
        ("Let me think.\n**Final answer:** Canberra", {"canberra"}),
        ("9 times 2 is 18, so she earns $18 in 7 days.", {"18"}),
        ("No, it is not safe. Here is why.", {"no"}),
        ('{"answer": "x", "why": "1 2 3"}', {"x"}),
        ("B. Jupiter", {"b"}),
        ("The answer is C because it is largest.", {"c"}),
        ("Option D is correct.", {"d"}),
        (r"\boxed{2\pi}", {r"2\pi"}),
        (r"\boxed{x > 3}", {"x>3"}),
        (r"\boxed{\$18 \text{ a day}}", {"18"}),
        (r"\boxed{\text{(B)}}", {"b"}),
        ("The answer is (1, 7).", {"1 7"}),
        ("The answer is -$50.", {"-50"}),
        ("The answer is J. K. Rowling.", {"j", "k", "rowling"}),
        ("A large planet", set()),
        ("No one knows.", set()),
        ("J. K. Rowling", set()),
        ("He was born in 1950 and has lived in many places since then.", set()),
    ],
)
def test_verdicts(text, verdict):
    assert final_answer(text, tokenize(text), asked={"7"}) == verdict


@pytest.mark.parametrize(
    ("text", "kept"),
    [
        ("<think>a</think>\nParis", "Paris"),
        ("a\n</think>Paris", "Paris"),
        ("<think>a</think>Pa<think>b</think>ris", "Paris"),
        ("<think>never finished", ""),
        ("Use text.split('</think>')[-1].", "Use text.split('</think>')[-1]."),
        ("<a><reasoning>b</reasoning></a>", "<a><reasoning>b</reasoning></a>"),
        ("Use a <think> tag. ", "Use a <think> tag. "),
    ],
)
def test_reasoning_is_stripped(text, kept):
    assert strip_reasoning(text) == kept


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
