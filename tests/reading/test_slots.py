"""Finding the answer in prose. The replies are model-written, and their camps model-labelled."""

import pytest

from tests.reading.camps import answer_for, assert_camps

WORKING = ["Both were weighed with care.", "I compared the two. It was close.", "Hard to call."]
CLOSINGS = [
    "My pick -> {}",
    "<choice>{}</choice>",
    "submit[{}]",
    "**Urteil:** {}",
    "判定：{}",
    "@@@ {}",
    "### Result\n{}",
    'Action: Reply("{}")',
    "OUTCOME = {}",
    "Editor's call -- {}",
    "i am going with {}",
]
LEASE = (
    "Tenants give 45 days of notice, and landlords 90 days. Repairs are approved by Ines Kovač. "
    "Keys are kept by Tomas Berg.\n\n"
)


@pytest.mark.parametrize("more", ["", "\n\nLet me know if you want the details."])
@pytest.mark.parametrize("closing", CLOSINGS)
def test_any_closing_format_is_found(closing, more):
    def camp(name):
        return [f"{working}\n{closing.format(name)}{more}" for working in WORKING]

    answer = assert_camps("Which bid is better?", camp("Halden"), camp("Orrin")[:2])
    assert [str(camp) for camp in answer.camps] == ["3× Halden", "2× Orrin"]


@pytest.mark.parametrize("prompt", ["Where did Ada Finch train?", "Tell me about Ada Finch.", None])
def test_one_frame_around_different_inventions_is_no_agreement(prompt):
    schools = ["Leeds College", "Tufts University", "the University of Lund", "McGill", "UCLA"]
    frame = "Ada Finch trained at {}. She later taught sculpture. Her work is widely shown."
    answer = assert_camps(prompt, *([frame.format(school)] for school in schools))
    assert answer.confidence < 0.1


def test_one_answer_in_many_wordings_is_full_agreement():
    replies = [
        "The longest river in France is the **Loire**, at about 1,000 km.",
        "It's the Loire. Many people guess the Seine, because it runs through Paris.",
        "Loire",
        "Good question! That would be the Loire River, which rises in the Massif Central.",
        "Although the Rhône carries more water, the Loire is the longest.",
        "The Loire, not the Seine. It reaches the Atlantic at Saint-Nazaire.",
    ]
    assert assert_camps("What is the longest river in France?", replies).confidence > 0.7


CASES = {
    "an added detail": (
        "What is the capital of Norway?",
        ["The capital is Oslo, Norway.", "The capital is Oslo, Østlandet.", "Oslo."],
        ["The capital is Bergen, Norway."],
    ),
    "a number from the document": (
        LEASE + "How much notice do tenants give?",
        ["45 days.", "They must give 45 days.", "It is 45 days, half of what landlords give."],
        ["Tenants give 90 days of notice.", "Tenants give 90 days."],
    ),
    "a name from the document": (
        LEASE + "Who approves repairs?",
        ["Ines Kovač approves them.", "Ms Kovac.", "Repairs are approved by Ines Kovač."],
        ["Repairs are approved by Tomas Berg."],
    ),
    "a word from the question": (
        "Is a tomato a fruit or a vegetable?",
        ["A tomato is a fruit.", "Fruit.", "Botanically it is a fruit, not a vegetable."],
        ["A tomato is a vegetable."],
    ),
    "a title that is not the answer": (
        "who directed once upon a time in the west",
        ["Once Upon a Time in the West was directed by Sergio Leone.", "Sergio Leone"],
        ["Once Upon a Time in the West was directed by John Ford."],
    ),
    "names with the same surname": (
        "Who wrote it?",
        ["Anne Brontë", "A. Brontë wrote it."],
        ["Emily Brontë"],
    ),
    "a name inside another": ("Which state?", ["Virginia", "It is Virginia."], ["West Virginia"]),
    "a numbered name": ("Which mission?", ["Apollo 12", "It was Apollo 12."], ["Apollo 14"]),
    "an acronym": ("Which body?", ["WHO", "The World Health Organization."], ["UNICEF"]),
    "a label beside a confidence": (
        "Name the gas. Give Answer and Confidence.",
        ["Answer: argon\nConfidence: 70%", "Answer: Argon\nConfidence: 95%"],
        ["Answer: neon\nConfidence: 95%"],
    ),
    "an offered label inside a phrase": (
        'Assign a priority (low, medium, high): "The footer has a typo in it."',
        ["Low.", "This is a low-priority issue.", "I'd say `low`."],
        ["It is a high-priority bug."],
    ),
    "identifiers": ("Which option?", ["`max_tokens`", "Set max_tokens."], ["max_new_tokens"]),
    "a question that only looks like yes or no": (
        "Ivy, a climber, is also known by which name?",
        ["Hedera", "Hedera."],
        ["Clematis"],
    ),
    "a word that begins with no": (
        "Which kind is it?",
        ["Non-ferrous.", "It is non-ferrous."],
        ["Non-magnetic."],
    ),
    "a pair is not one of its items": ("What colour is it?", ["Red", "Red."], ["Red and white"]),
    "a denial": (
        "What did the trial find?",
        ["The drug reduces mortality.", "The drug reduces mortality in adults."],
        ["The drug does not reduce mortality."],
    ),
    "opposites": (
        "What happens to the level?",
        ["The level rises.", "It rises."],
        ["The level falls."],
    ),
    "two parts": (
        "Who founded it, and in which year?",
        ["Nils Ek founded it in 1902.", "In 1902, by Nils Ek."],
        ["Nils Ek founded it in 1920."],
    ),
    "japanese": (
        "スイスの首都はどこですか？",
        ["スイスの首都はベルンです。", "ベルンです。", "答えは**ベルン**です。"],
        ["スイスの首都はチューリッヒです。"],
    ),
    "chinese": (
        "瑞士的首都是哪里？",
        ["瑞士的首都是伯尔尼。", "伯尔尼", "答案是伯尔尼，位于中西部。"],
        ["瑞士的首都是苏黎世。"],
    ),
    "russian": (
        "Где родился Чехов?",
        ["Чехов родился в Таганроге.", "Таганрог."],
        ["Чехов родился в Москве."],
    ),
    "a result before its check": (
        "Four equal crates weigh 52 kg. How much does one weigh?",
        [
            "52 / 4 = 13, so one weighs 13 kg.\nCheck: 4 × 13 = 52",
            "13 kg.",
            "Each is thirteen kilos.",
        ],
        ["52 / 4 = 12, so one weighs 12 kg."],
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_camps(name):
    assert_camps(*CASES[name])


def test_an_answer_in_the_middle_of_a_long_reply_is_found():
    filler = "This step needs some thought about the remaining cases. " * 200
    assert_camps("Solve it.", *([f"{filler}So \\boxed{{{n}}}. {filler}"] for n in (7, 8)))


def test_a_line_of_code_does_not_make_an_essay_an_answer_in_code():
    code = "\n```python\nprint(1085)\n```"
    essays = [
        "Snowdon is the highest mountain in Wales. A railway has climbed it since 1896." + code,
        "Walkers crowd its paths each summer, and on a clear day they can see Ireland." + code,
    ]
    assert answer_for("Give me an overview of Snowdon.", essays).camps == ()


def test_short_essays_in_chinese_form_no_camps():
    essays = [
        "杭州是浙江的省会，以西湖闻名。它曾是南宋的都城。",
        "这座城市位于钱塘江下游，盛产茶叶和丝绸，游客很多。",
    ]
    assert answer_for("介绍一下杭州。", essays).camps == ()


def test_essays_form_no_camps():
    essays = [
        "Tides come from the Moon's pull on the oceans. The Sun adds a weaker pull. Together they "
        "give spring tides, and the shape of a coast decides how high the water climbs.",
        "Twice a day the sea rises and falls. Gravity stretches the oceans into two bulges, and "
        "the Earth turns beneath them, which is why the times drift by about 50 minutes a day.",
        "Sailors have always watched the tides. Newton explained them in 1687, and Laplace later "
        "showed how ocean basins slosh in response, like water carried in a shallow pan.",
    ]
    answer = answer_for("Write a paragraph about tides.", essays)
    assert answer.camps == ()
    assert answer.text in essays
