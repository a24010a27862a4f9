import pytest

from halopeel import check, select
from halopeel.claims import Rival

AGREEING = {
    "Who wrote Middlemarch?": [
        "That novel is the work of George Eliot, a leading writer of her day.",
        "*Middlemarch* was written by George Eliot, which was a pen name.",
        "George Eliot.",
    ],
    "Can dogs eat carrots?": [
        "Definitely, carrots are fine for most pups.",
        "Yes, they can.",
        "Sure, carrots are perfectly safe for dogs.",
    ],
    "Which planet is largest?\nA) Mars\nB) Jupiter": [
        "Jupiter dwarfs the rest. So the correct option is **B**.",
        "The answer is B.",
        "I'd go with option B, since gas giants are huge.",
    ],
    "Tom pays for 14 pens at $3 with $50. What is his change?": [
        "The final answer is $\\boxed{8}$.",
        "Handing over a fifty, Tom is owed $8.",
        "$8",
    ],
    "日本で一番高い山は何ですか？": [
        "答えは富士山で、静岡県と山梨県にまたがっています。",
        "それは富士山ですね。他にも質問があればどうぞ。",
        "富士山です。",
    ],
}


@pytest.mark.parametrize(("prompt", "replies"), AGREEING.items())
def test_an_answer_that_all_give_in_other_words_is_kept(prompt, replies):
    for i, reply in enumerate(replies):
        assert check(reply, replies[:i] + replies[i + 1 :], prompt).trimmed(0.5) == reply
    answer = select(replies[:2], prompt)
    assert answer.trimmed(0.5) == answer.text


def test_the_result_outlasts_a_step_that_no_other_sample_takes():
    claims = check("14 × 3 = 42\n\nHe walks off with $8.", ["$8"] * 3, "What is his change?")
    assert claims.trimmed(0.5) == "He walks off with $8."


def test_the_camp_does_not_back_a_mere_mention():
    reply = "It is Canberra. Canberra was laid out by Piet Roos."
    claims = check(reply, ["Canberra."] * 4, "What is the capital of Australia?")
    assert claims.trimmed(0.5) == "It is Canberra."


def test_the_camp_does_not_back_a_disputed_detail():
    frame = "The capital is Canberra, founded in {}."
    [claim] = check(frame.format(1850), [frame.format(1913)] * 4, "What is the capital?")
    assert claim.support < 0.5


@pytest.mark.parametrize(
    ("reply", "expected"),
    [
        ("1912.", ["1912."]),
        ("1912. Many died.", ["1912.", "Many died."]),
        ("1. Boil it.\n2. Stir it.", ["Boil it.", "Stir it."]),
        ("彼は作家です。1867年に生まれました。", ["彼は作家です。", "1867年に生まれました。"]),
    ],
)
def test_a_number_can_open_a_claim(reply, expected):
    assert [claim.text for claim in check(reply, [reply])] == expected


def test_rivals_agree_on_a_year_and_leave_out_a_stray():
    frame = "She was born in 1815. She died in {}."
    samples = [frame.format(1852), frame.format("May 1852"), "She was christened in 1815."]
    assert check(frame.format(1861), samples)[1].rivals == (Rival("1852", 2, "1861"),)
