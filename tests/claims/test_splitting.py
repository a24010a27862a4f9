import pytest

from halopeel.claims import score_claims


@pytest.mark.parametrize(
    ("reply", "expected"),
    [
        (
            "Dr. J. Roe paid $3.50, e.g. in cash. He left.",
            ["Dr. J. Roe paid $3.50, e.g. in cash.", "He left."],
        ),
        ("Er kam am 3. März. Dann ging er.", ["Er kam am 3. März.", "Dann ging er."]),
        ("好的！北京是首都。上海很大！希望这对你有帮助。", ["北京是首都。", "上海很大！"]),
        ("Sure! Here it is:\n\n# Ann\n\nShe sang.\n\nI hope this helps! Want more?", ["She sang."]),
        ("Hello Kitty is a cat. Let's Dance sold.", ["Hello Kitty is a cat.", "Let's Dance sold."]),
        (
            "1. One is odd. So is 3.\r\n2. Two\r\n   - is even",
            ["One is odd.", "So is 3.", "Two", "is even"],
        ),
        ("**Life**\nBorn: 1900\nDied: 1950\n• A poet", ["Born: 1900", "Died: 1950", "A poet"]),
        ("| a | b |\n|---|---|\n| x. Y | 1 |", ["| x. Y | 1 |"]),
        ("Run it.\n\n```\nx = 1. Y = 2.\n```\n\n    indented. Code.", ["Run it."]),
        ("def f(x):\n    return x", []),
        ("**It sank.** It was *old. Very* old.", ["**It sank.**", "It was *old. Very* old."]),
        ("It sank.[1] It was old. [2]", ["It sank.[1]", "It was old. [2]"]),
        (
            "It was built in a small\ntown. 😀 It stands.",
            ["It was built in a small\ntown.", "😀 It stands."],
        ),
        ("The area is\n$$\nA = 2\n$$", ["The area is\n$$\nA = 2\n$$"]),
        ("Founded in 1901, it has:\n- a mill", ["Founded in 1901, it has:", "a mill"]),
        ("So,\n\\[ x = 2 \\]", ["So,\n\\[ x = 2 \\]"]),
        ("**Canberra**", ["**Canberra**"]),
        ("", []),
    ],
)
def test_a_reply_splits_into_its_claims(reply, expected):
    claims = score_claims(reply, [reply])
    assert [claim.text for claim in claims] == expected
    assert [reply[claim.start : claim.end] for claim in claims] == expected
