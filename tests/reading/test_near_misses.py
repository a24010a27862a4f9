"""Pairs of replies that are a word, a sign or a layout apart."""

import pytest

from halopeel import check, select

DOSE = "What dose for a 20 kg child?"
PRIME = "Is 91 prime?"
PLANS = "**Plan A**\nPrice: {}\nSeats: 2\n**Plan B**\nPrice: {}\nSeats: 4"


def answer_to(question, ours, theirs):
    return select([ours] * 3 + [theirs] * 2, question, embedder="builtin")


@pytest.mark.parametrize(
    ("question", "ours", "theirs"),
    [
        (DOSE, "15 mg/kg", "15 mg"),
        ("When was it in force?", "Until 1900.", "Since 1900."),
        ("When does it open?", "3 pm today", "3 pm tomorrow"),
        ("When was it built?", "5th century BC", "5th century"),
        ("How did sales change?", "↑5%", "↓5%"),
        ("What does it cost?", "KES 500", "USD 500"),
        ("What does it cost?", "Rp 50", "$50"),
        ("What does it cost?", "5 shilling", "5 dollars"),
        ("How wide is it?", "5 in", "5 cm"),
        ("How far does it turn?", "30 degrees", "30 radians"),
        (PRIME, "Yes.", "I can't say yes."),
        (PRIME, "Yes.", "Yes. Actually, no."),
        (PRIME, "Yes.", "Certainly! Let's check. 91 = 7 × 13, so it is composite."),
        ("Can I mix them?", "Yes.", "Sure, I can help with that. You should avoid the mix."),
        ("Is aspirin safe for kids?", "Yes.", "Aspirin is safe for adults."),
        ("Which command copies it?", "cp a.txt b.txt", "cp b.txt a.txt"),
        ("Drop the first item of xs.", "xs[1:]", "Use `xs[:1]`."),
        ("Which command does it?", "chmod +x run.sh", "chmod -x run.sh"),
        ("Give it as JSON.", '{"cmd": "ls -r"}', '{"cmd": "ls -R"}'),
        ("What is its complexity?", "O(n)", "O(n!)"),
        ("What is its complexity?", "O(1)", "O(n)"),
        ("What was her blood pressure?", "120/80", "135/90"),
        ("What is the formula?", "NO3-", "NO3"),
        ("Which plans are there?", PLANS.format("$5", "$9"), PLANS.format("$9", "$5")),
        ("What is the value?", "It is Python 3.10.", "It is Python 3.1."),
    ],
)
def test_they_are_two_camps(question, ours, theirs):
    assert len(answer_to(question, ours, theirs).camps) == 2


@pytest.mark.parametrize(
    ("question", "ours", "theirs"),
    [
        ("What dose per kg?", "15 mg/kg", "15 mg"),
        ("What does it cost?", "$5", "5 U.S. dollars"),
        ("What does it cost?", "¥500", "500 Japanese yen"),
        ("What does it cost?", "£5", "5 British pounds"),
        ("How much memory has it?", "16GB", "16 gb"),
        ("How big is it?", "30 cm²", "30 square centimetres"),
        ("How big is it?", "650 ft²", "650 sq ft"),
        ("What does it draw?", "1500 W", "1.5 kW"),
        ("How warm is it?", "21 C", "21 °C"),
        ("What does it cost?", "75p", "£0.75"),
        ("How many were sold?", "Half of a million.", "500,000"),
        ("What does print([1] * 2) show?", "[1, 1]", "You will get [1, 1]."),
        ("How long is it?", "2h 15m", "135 minutes"),
        ("How hot is it?", "100 degrees", "100 °C"),
        ("How many moons has it?", "The planet has one moon.", "The planet has 1 moon."),
        ("What is its complexity?", "O(n log n)", "It takes O(n*log(n))."),
        ("What is 3 × 4?", "12", "<answer>12</answer>\nI use <answer> tags."),
        (PRIME, "Yes.", "Sure."),
    ],
)
def test_they_are_one_camp(question, ours, theirs):
    assert len(answer_to(question, ours, theirs).camps) == 1


@pytest.mark.parametrize(
    ("question", "ours", "theirs"),
    [
        ("When is it due?", "Spring 2024", "Fall 2024"),
        ("What was found?", "Debt drives stress.", "Stress drives debt."),
        ("How many live there?", "3.1M people", "3,100,000"),
        ("Name the stops in order.", "Ely, New Ely, Hull", "New Ely, Ely, Hull"),
        ("When is the call?", "3 pm MST", "3 pm EST"),
        ("When is it?", "in 3 days", "3 days ago"),
        ("When do I pay?", "within 30 days", "after 30 days"),
        ("What was the profit?", "($500)", "$500"),
        ("Which?\nA) tea\nB) milk", "Anything but B.", "B"),
        ("Give it as JSON.", '{"dose": "5 mg"}', '{"dose": 5}'),
        ("3 × 4?", "Sum: 3 × 4 = 12\nAnswer: 12", "Sum: 4 + 4 + 4 = 12\nAnswer: 12"),
        ("Eggs?", "Boxes: 3\nEach: 4\nTotal: 12", "Number of boxes: 3\nEach: 4\nTotal: 12"),
        ("Label it.", '{"is": "spam", "reason": "Odd link"}', '{"is": "spam", "reason": "Phish"}'),
        (
            "What should I take?",
            "Drug: aspirin\nAdvice: Take it with a glass of water",
            "Drug: aspirin\nAdvice: Do not take it at all for the day",
        ),
    ],
)
def test_the_rules_are_not_sure(question, ours, theirs):
    assert answer_to(question, ours, theirs).read_by == "guess"


@pytest.mark.parametrize(
    ("claim", "sample", "is_backed"),
    [
        ("The ratio is 3:2.", "The ratio is 2:3.", False),
        ("The final score was 3-1.", "The final score was 1-3.", False),
        ("Run `git branch -d foo`.", "Run `git branch -D foo`.", False),
        ("The answer is one.", "The answer is 1.", True),
    ],
)
def test_claims_read_them_as_camps_do(claim, sample, is_backed):
    [scored] = check([claim], [sample] * 3)
    assert (scored.support >= 0.5) == is_backed
