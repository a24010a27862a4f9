import pytest

from halopeel import select
from tests.reading.camps import answer_for, assert_camps

PROMPT = "Who built the Orlo lighthouse?"
DECLINES = [
    "I don't know.",
    "No idea, sorry.",
    "Hard to say.",
    "I have no reliable record of that lighthouse. You could ask the Orlo Museum.",
    "The passage does not say who built it.",
    "That isn't mentioned in the text.",
    "The plaque doesn't say who built it.",
    "I'm unable to work it out from the name alone.",
    "Unfortunately, that is beyond my knowledge.",
    "Das weiß ich leider nicht.",
    "Je ne sais pas.",
    "申し訳ありませんが、分かりません。",
    "I looked through the notes twice. Then once more. Then again.\nAnswer: unknown",
]


def test_every_wording_is_one_camp():
    answer = assert_camps(PROMPT, DECLINES, ["It was built by Edda Varga."] * 3)
    assert (answer.declined, answer.abstained, answer.confidence) == (True, False, 0)
    assert answer.camps[0].label == "no answer"
    assert answer.text in DECLINES


@pytest.mark.parametrize("threshold", [0, 0.5])
def test_with_any_threshold_it_abstains(threshold):
    answer = select(["I don't know."] * 4, PROMPT, min_confidence=threshold, refusal="Pass.")
    assert (answer.declined, answer.abstained, answer.text) == (True, True, "Pass.")


def test_declining_wins_among_essays_too():
    essay = "Orlo Varga was a painter who lived in Pécs. " * 20
    assert answer_for("Write a biography of Orlo Varga.", DECLINES[:3], [essay]).declined


@pytest.mark.parametrize(
    ("prompt", "reply"),
    [
        (PROMPT, "I don't have live data. However, the Orlo lighthouse was built by Edda Varga."),
        (PROMPT, "I'm not sure, but I think it was Edda Varga."),
        (PROMPT, "It was Edda Varga. I don't know when."),
        ("Which album was their first?", "Unknown Pleasures"),
        ("Why am I tired?", "Insufficient sleep."),
        ("Does the policy cover floods?", "The policy does not cover floods."),
        ("Is a pool included?", "No, the listing does not include one."),
        (
            "Summarize: Is the ferry safe? Officials say so.",
            "Police have no information on the ferry that left port on Monday. Its fate is "
            "unknown. Crews searched the strait through the night, and will go on until Friday.",
        ),
        ("Grade PASS or FAIL. It must give a date: See you there!", "FAIL: no date is given."),
        ("What HTTP status is returned?", "404 Not Found"),
        ("Label the log level as error, warning or unknown.", "unknown"),
        ("Caller status (known, unknown, blocked)?", "Status: unknown"),
        ("Who is older? A) Tom B) Sam C) Cannot be determined", "Cannot be determined."),
        ("Why does the build fail?", "It cannot find the module lodash."),
        ("What is it?", "I can't be certain without an exam, but this is likely gastritis."),
        ("What can't penguins do?", "They cannot fly."),
    ],
)
def test_an_answer_is_not_taken_for_declining(prompt, reply):
    assert not select([reply] * 2, prompt).declined


def test_declining_inside_json():
    replies = ['{"answer": "I do not know"}', '{"answer": "Not mentioned."}']
    assert assert_camps(PROMPT, replies, ['{"answer": "Edda Varga"}']).declined
