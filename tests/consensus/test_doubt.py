"""The rules know when they are unsure, and say what they read."""

import json
from pathlib import Path

import pytest

from halopeel import evaluate, select
from tests.reading.camps import answer_for

SURE = {
    "numbers": ("How far is it?", ["5 km", "It is 5,000 m.", "6 km"]),
    "options": ("Pick.\nA) Tin\nB) Lead", ["A", "Tin is lighter than B, so the answer is A.", "B"]),
    "working": (
        "What is 6 times 7?",
        ["6 × 7 = 42, so \\boxed{42}.", "6 × 7 = 48. The answer is 48."],
    ),
    "bare names": ("What is the capital of Peru?", ["Lima", "It is Lima.", "Cusco."]),
    "yes and no": ("Is it open?", ["Yes.", "Yes, it is.", "No."]),
    "records": ("Extract it.", ['{"total": 9}', '{"total": "9"}', '{"total": 7}']),
    "a rate": ("What is the dose?", ["5 mg", "5 mg/kg"]),
    "copies": ("Why did it fail?", ["The disk filled up, and then the job stopped."] * 3),
}
UNSURE = {
    "descriptions": ("Why did it fail?", ["The disk filled up.", "No space was left."]),
    "synonyms": ("What does he drive?", ["A truck.", "A lorry."]),
    "an acronym": ("Which country?", ["USA", "America"]),
    "a part of a name": ("Who wrote it?", ["Brontë", "Anne Brontë"]),
    "a less precise date": ("When was it?", ["1950", "9 May 1950"]),
    "words for a unit": ("What do I take?", ["2 pills", "2 tablets"]),
    "a period left out": ("What does Pro cost?", ["$9", "$9 a month"]),
    "estimates": ("How many came?", ["About 500.", "Roughly 520."]),
    "an implied no": ("Can I eat it raw?", ["No.", "Avoid that."]),
    "a yes with a condition": ("Can I return it?", ["Yes.", "Yes, but only unopened."]),
    "other code": (
        "Write a function.",
        ["def f(x):\n    return 2 * x", "def f(x):\n    return x + x"],
    ),
    "an unknown notation": ("How long?", ["135 minutes", "2h15"]),
    "essays": (
        "Write a poem.",
        [
            "The tide goes out and leaves the sand. " * 3,
            "Gulls wheel over an empty pier at dusk. " * 3,
        ],
    ),
}


@pytest.mark.parametrize("name", [*SURE, *UNSURE])
def test_who_read_the_replies(name):
    answer = answer_for(*(SURE | UNSURE)[name])
    assert answer.read_by == answer.to_dict()["read_by"] == ("rules" if name in SURE else "guess")


def test_an_explanation_covers_each_sample():
    replies = ["It is **Lima**, not Cusco.", "", "Answer: Quito", "I don't know.\x1b[2J", "Lima"]
    lines = (
        select(replies, "What is the capital of Peru?", embedder="builtin").explain().splitlines()
    )
    assert lines[0].startswith("These camps are a guess. The rules were unsure: some replies")
    assert lines[3].startswith('  the rules guessed "Lima": in bold')
    assert lines[4] == "  camp: 2× Lima"
    assert lines[7] == "  left out: blank"
    assert lines[10].startswith('  the rules read "Quito": marked as its answer')
    assert "it says that it does not know" in lines[14]
    assert "\x1b" not in "".join(lines)


@pytest.mark.parametrize("is_sure", [True, False])
def test_the_command_and_the_report_say_when_it_was_a_guess(cli, server, flags, is_sure):
    prompt, replies = SURE["numbers"] if is_sure else UNSURE["descriptions"]
    server.chat = lambda body: replies[body.get("seed", 0)]
    asked = ["ask", prompt, "-n", 2, "--seed", 0, *flags]
    shown = cli(*asked, "--report", "r.html").stderr
    assert ("a guess" in shown, "A guess" in Path("r.html").read_text()) == (not is_sure,) * 2
    explained = cli(*asked, "--explain", "--json")
    assert f"{replies[1]}\n  the rules " in explained.stderr
    assert json.loads(explained.stdout)["read_by"] == ("rules" if is_sure else "guess")


def test_an_evaluation_says_how_often_it_guessed():
    records = [
        {"prompt": prompt, "samples": [{"text": text, "correct": 1} for text in replies]}
        for prompt, replies in (SURE["numbers"], UNSURE["synonyms"])
    ]
    assert "On 50% of prompts the camps were a guess" in str(evaluate(records, embedder="builtin"))
    assert "guess" not in str(evaluate(records[:1], embedder="builtin"))
