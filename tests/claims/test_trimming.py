from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from halopeel import Claims
from halopeel.claims import score_claims


def without_bad(text):
    claims = [replace(c, support=float("BAD" not in c.text)) for c in score_claims(text, [])]
    return Claims(tuple(claims), text).trimmed()


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("It is BAD. It is old. It is BAD too. It stands.", "It is old. It stands."),
        ("BAD很大。上海很大。", "上海很大。"),
        ("It is old.\n\nIt is BAD.\n\nIt stands.", "It is old.\n\nIt stands."),
        ("# A\n## B\nBAD.\n## C\nIt is old.\n# D\n## E\nBAD.", "# A\n## C\nIt is old."),
        ("It is old.\n\n**Notes**\nBAD.", "It is old."),
        ("It is old. It won:\n\n- BAD\n- BAD too\n\nIt stands.", "It is old.\n\nIt stands."),
        ("Steps:\r\n1. BAD\r\n2. Mix\r\n3. Bake", "Steps:\r\n1. Mix\r\n2. Bake"),
        ("- It stands.\n- BAD.\n  - It is old.", "- It stands."),
        ("It stands.\n# Use\n- BAD.\n  - ```\n    run\n    ```", "It stands."),
        ("1. BAD.\n\n   It is old.\n2. It stands.", "1. It is old.\n2. It stands."),
        ("- Fruit:\n  - BAD\n- **Nuts**\n  - BAD\n- Kale", "- Kale"),
        ("It is old.\n\n| a |\n|---|\n| BAD |", "It is old."),
        ("| a |\n|---|\n| BAD |\n| 1 |", "| a |\n|---|\n| 1 |"),
        ("**Life:** It is BAD. It is old.", "**Life:** It is old."),
        ("It is *BAD. Very* much. It is old.", "It is old."),
        ("> It is old.\n>\n> BAD.\n\nIt stands.", "> It is old.\n\nIt stands."),
        ("It is old.\n\n---\n\nBAD.", "It is old."),
        ("It is old.\n# Use\nBAD.\n```\nrun\n```", "It is old.\n# Use\n```\nrun\n```"),
        ("Sure! It is BAD. Hope that helps!", ""),
        ("  Nothing is weak.  \n\n\n# End\n", "  Nothing is weak.  \n\n\n# End\n"),
        ('{"a": "BAD", "b": 1}', '{"a": "BAD", "b": 1}'),
    ],
)
def test_what_is_left_is_well_formed(text, expected):
    assert without_bad(text) == expected


def test_support_equal_to_the_threshold_is_kept():
    assert score_claims("Canberra", ["Canberra"]).trimmed(1) == "Canberra"


@pytest.mark.parametrize("threshold", [50, -1, float("nan")])
def test_a_threshold_out_of_range_is_refused(threshold):
    with pytest.raises(ValueError, match="from 0 to 1"):
        score_claims("Canberra", ["Sydney"]).trimmed(threshold)


def test_claims_of_another_text_are_refused():
    with pytest.raises(ValueError, match="not from this text"):
        Claims(
            (*score_claims("Canberra", ["Sydney"]), *score_claims("Oslo", ["Oslo"])), "Rome"
        ).trimmed()


PIECES = [
    *["It is BAD. ", "It is old. ", "Born 1 May 1900", "北京。", "Sure! ", "These:", "**Bold**"],
    *["\n", "\n\n", "\r\n", "\r", "\n- ", "\n  - ", "\n1. ", "\n> ", "\n# ", "\n---\n", "\n```\n"],
    *["\n| a |\n|-|\n| ", "*", "$$", "•", "[1]", "\t", "\xa0", "\0", "\ud800", "\u2028", "?"],
]
TEXTS = st.lists(st.sampled_from(PIECES), max_size=14).map("".join)


@settings(max_examples=300, derandomize=True, deadline=None)
@given(TEXTS, TEXTS)
def test_any_text_is_scored_and_trimmed_of_its_weak_claims_only(text, sample):
    claims = score_claims(text, [sample])
    assert all(0 <= claim.support <= 1 for claim in claims)
    assert all(claim.path or text[claim.start : claim.end] == claim.text for claim in claims)
    trimmed = without_bad(text)
    weak = "".join(claim.text for claim in claims if "BAD" in claim.text)
    if trimmed:
        assert trimmed.count("BAD") == text.count("BAD") - weak.count("BAD")
    assert ("It is old." in trimmed) >= any(claim.text == "It is old." for claim in claims)
