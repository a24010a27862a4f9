"""Each kind of value: the spellings that are one answer, and those that are not."""

import pytest

from halopeel.reading.formulas import evaluate
from tests.reading.camps import assert_camps

METAL = "Which metal is liquid at room temperature?\nA) Tin\nB) Mercury\nC) Zinc\nD) Lead"
EVEN = "Which are even? Select all that apply.\nA) 4\nB) 7\nC) 10\nD) 12"

REPORT = (
    "## Margin\n\n| {} | 2021 |\n|-|-|\n| Sales | 200 |\n| Cost | 150 |\n\nThe margin is **{}**."
)

CASES = {
    "a table as a report's working": (
        "What was the margin?",
        [REPORT.format("Item", "25%"), REPORT.format("Line", "25.0%")],
        [REPORT.format("Item", "75%")],
    ),
    "a ratio": ("What is the turnover ratio?", ["6.25x", "6.25"], ["6.5x"]),
    "a term with x": ("Differentiate 1.25x^2.", ["2.5x"], ["2.5"]),
    "a trademark": ("Which brand?", ["Acme™", "Acme", "Acme®"], ["Apex™"]),
    "options": (
        METAL,
        [
            "B",
            "(b)",
            "**B) Mercury**",
            "A liquid metal? That is mercury.",
            "The second option.",
            "The answer is B. Option A is wrong, as tin is solid.",
        ],
        ["The answer is C.", "Zinc"],
    ),
    "options by value": (
        "What is 3/4 of 2 m?\nA. 75 cm\nB. 150 cm\nC. 200 cm",
        ["B", "It is 1.5 m.", "3/4 × 200 = 150 cm"],
        ["75 cm"],
    ),
    "options whose text has a letter": (
        "Which prevents scurvy?\nA) Vitamin C\nB) Vitamin K\nC) Vitamin A",
        ["Vitamin C", "A", "It is A, vitamin C."],
        ["The answer is C.", "Vitamin A"],
    ),
    "labels for a question of yes or no": (
        "Is the claim borne out? Answer SUPPORTED, REFUTED or NOT ENOUGH INFO.",
        ["NOT ENOUGH INFO", "Not enough info: the text is silent."],
        ["SUPPORTED", "SUPPORTED. The text says so."],
        ["REFUTED"],
    ),
    "a label and its denial": (
        "Is this email spam or not spam? 'Win a prize now'",
        ["Spam", "This is spam.", "Yes, it's spam."],
        ["Not spam", "This email is not spam."],
    ),
    "non-": (
        "Can I get a refund on a gift card?",
        ["No, sorry.", "Gift cards are non-refundable."],
        ["Yes, you can."],
    ),
    "the direction of a change": (
        "How did revenue change?",
        ["Revenue increased by 12%.", "It rose 12%.", "Up 12%."],
        ["Revenue decreased by 12%.", "A 12% drop."],
    ),
    "how often": (
        "What is the dose?",
        ["15 mg once weekly.", "Take 15 mg a week.", "15 mg/week"],
        ["15 mg once daily."],
        ["15 mg"],
    ),
    "a price's period": ("How much is Pro?", ["$12 per month", "$12/mo"], ["$12 per year"]),
    "before and after": (
        "When should I take it?",
        ["Take it 30 minutes before breakfast.", "30 minutes before breakfast"],
        ["Take it 30 minutes after breakfast."],
    ),
    "a weekday": ("When do we meet?", ["Tuesday at 3 PM.", "3 PM on Tuesday"], ["Friday at 3 PM."]),
    "a time zone": ("When is it?", ["2 PM ET", "At 2 PM Eastern Time."], ["2 PM PT"]),
    "another time's zone": (
        "What is 16:00 UTC in New York?",
        ["16:00 UTC is 11:00 AM.", "It is 11:00 EST."],
        ["12:00 PM"],
    ),
    "dollars": ("What is the total?", ["USD 1,200", "1,200 USD"], ["CAD 1,200"]),
    "a label within another": (
        "Classify as one of: negative, neutral, positive, very positive. Review: Best ever.",
        ["very positive", "The review is very positive."],
        ["positive"],
    ),
    "a third to yes and no": (
        "Answer with one of: yes, no, unknown. Does the customer smoke?",
        ["unknown", "Unknown."],
        ["no"],
    ),
    "several labels": (
        "Tag with all that apply (bug, ui, performance): slow button",
        ["ui, performance", "performance, ui"],
        ["ui"],
    ),
    "a reason for a no": (
        "Can I take ibuprofen with warfarin?",
        ["No, avoid it.", "It's not recommended due to bleeding risk."],
        ["Yes, at low doses."],
    ),
    "both roots": ("Solve x^2=9.", ["x = 3 or x = -3", "x = ±3"], ["x = 3"]),
    "mail": (
        "Her email?",
        ["jo.lee@example.com", "It is Jo.Lee@example.com."],
        ["jolee@example.com"],
    ),
    "one change in many verbs": (
        "How did revenue change?",
        [f"Revenue {verb} 12%." for verb in ("increased by", "rose", "grew by", "climbed")],
    ),
    "references": (
        "What is the invoice number?",
        ["INV-2024-0042", "The invoice number is INV-2024-0042."],
        ["PO-2024-0042"],
    ),
    "a country's code": ("Phone?", ["+1 415 555 0132", "415-555-0132"], ["415-555-0133"]),
    "bare SQL": ("Write SQL", ["SELECT a FROM t", "select a\nfrom t -- all"], ["SELECT b FROM t"]),
    "a list of letters": (
        "Which notes make a D minor chord?",
        ["D, F and A.", "The notes are D, F, A."],
        ["D, F# and A."],
    ),
    "Korean endings": (
        "한국의 수도는 어디인가요?",
        ["서울입니다.", "서울이요!", "서울이라고 합니다."],
        ["부산입니다."],
    ),
    "numbered options": (
        "Pick the mammal:\n1. Newt\n2. Otter\n3. Heron",
        ["2", "2. Otter", "The otter."],
        ["Option 3"],
    ),
    "several options": (
        EVEN,
        ["Answer: A, C, D", "Answer: D, A and C", "Answer: ACD"],
        ["Answer: A, C"],
    ),
    "yes and no": (
        "Can I freeze cooked rice?",
        ["Yes.", "Absolutely, for a month or so.", "You can freeze it."],
        ["No, it goes hard.", "I wouldn't.", "Avoid freezing it."],
        ["It depends on how fast you cool it."],
    ),
    "yes and no to a question with an or": (
        "Can I paint it without sanding or priming?",
        ["No, it will peel.", "That won't work."],
        ["Yes, go ahead."],
    ),
    "a harm that is asked about": (
        "Is ivy toxic to cats?",
        ["Yes.", "Ivy is toxic to cats."],
        ["Ivy is not toxic to cats."],
    ),
    "units": (
        "How far is it?",
        ["1500 m", "It is 1.5 km.", "1,500 metres", "About one and a half kilometres."],
        ["1500 km"],
    ),
    "durations": (
        "How long does it take?",
        ["5 minutes", "300 seconds", "Five min."],
        ["5 hours", "It takes 5 h."],
        ["1 hour and 30 minutes", "90 minutes", "1.5 hours", "One hour and thirty minutes"],
    ),
    "temperatures": ("How hot?", ["100 °C", "212 degrees Fahrenheit"], ["100 °F"]),
    "money": ("How much?", ["$0.05", "5 cents"], ["$1.2M", "USD 1,200,000", "1.2 million dollars"]),
    "currencies": ("How much?", ["$40", "40 dollars"], ["€40"]),
    "shares": (
        "What is the probability?",
        ["3/8", "37.5%", "0.375", r"$\frac{3}{8}$", "Three eighths."],
        ["3/4", "75 per cent"],
    ),
    "rounding": ("What is the ratio?", ["2/3", "0.667", "66.7%"], ["0.7"], ["0.6"]),
    "years": ("In which year?", ["1848", "On 24 February 1848."], ["1849"]),
    "exponents": ("How many?", ["3 × 10^8", "3e8", "3 × 10⁸", "300,000,000"], ["3 × 10^9"]),
    "long numbers": ("Which number?", ["12345678901234567890"], ["12345678901234567891"]),
    "signs": ("What is the value?", ["-4", "x = −4"], ["4"]),
    "decimal commas": (
        "Wie viel kostet das?",
        ["Es kostet 1.250,50 €.", "1250,5 Euro", "Das sind 1 250,50 €."],
        ["Es kostet 12,50 €."],
    ),
    "number words abroad": ("Combien de pattes a une araignée ?", ["Huit.", "8 pattes"], ["Six."]),
    "versions": ("Which version added it?", ["3.10", "Python 3.10", "v3.10.0"], ["3.1"]),
    "versions unasked": (None, ["It needs Python 3.10."], ["It needs Python 3.1."]),
    "prices are not versions": ("What is the price?", ["$3.10", "3.1 dollars"], ["$3.01"]),
    "ranges": (
        "How long does it take?",
        ["5-7 days", "It takes 5 to 7 days.", "Between five and seven days."],
        ["3 to 7 days"],
    ),
    "scores": ("What was the score?", ["2-1", "It ended 2–1."], ["2-0"], ["1-2"]),
    "eras": ("When?", ["44 BC", "In 44 BCE."], ["44 AD"]),
    "centuries": (
        "When?",
        ["In the 19th century.", "The nineteenth century"],
        ["The 18th century"],
    ),
    "money is not rounded": ("How much?", ["$1,000", "$1000.00"], ["$1,000.40"]),
    "dois": (
        "What is the DOI?",
        ["10.1000/xyz123", "It is https://doi.org/10.1000/XYZ123."],
        ["10.1000/xyz124"],
    ),
    "addresses": (
        "Where are the docs?",
        ["https://example.org/a/", "See https://www.example.org/a."],
        ["https://example.org/b"],
    ),
    "phone numbers": ("Which number?", ["Call 555-0142.", "555-0142"], ["556-0142"]),
    "inline code": ("Which pattern?", [r"`^\d{3}$`", r"Use `^\d{3}$`."], [r"`^\w{3}$`"]),
    "emoji": (None, ["👍", "👍"], ["👎"]),
    "symbols": ("What is its chemical symbol?", ["Co", "The symbol is Co."], ["CO"]),
    "dates": (
        "When was it signed?",
        ["9 May 1950", "May 9th, 1950", "1950-05-09", "In May 1950."],
        ["5 September 1950"],
    ),
    "times": ("When does it leave?", ["3:15 pm", "15:15", "At 3.15 p.m."], ["3:15 am"]),
    "formulas": (
        "Expand the product.",
        ["x^2 - 1", r"$\boxed{(x-1)(x+1)}$", "It is x² − 1.", "-1 + x*x"],
        ["x^2 + 1"],
    ),
    "roots": (
        "What is the value?",
        [r"\boxed{\frac{2}{\sqrt{3}}}", r"\boxed{\dfrac{2\sqrt3}{3}}", "About 1.155."],
        [r"\boxed{\frac{\sqrt{3}}{2}}"],
    ),
    "intervals": ("Solve it.", [r"\boxed{[0, 1)}", r"So \boxed{[0,1)}"], [r"\boxed{(0, 1]}"]),
    "points": ("Where do they meet?", [r"\boxed{(1,5)}", "At (1, 5)."], ["At (5, 1)."]),
    "sets": (
        "Name the three Benelux countries.",
        [
            "Belgium, the Netherlands and Luxembourg",
            "- Luxembourg\n- Belgium\n- Netherlands",
            "They are **Netherlands**, **Luxembourg**, and **Belgium**.",
        ],
        ["Belgium, the Netherlands and Denmark"],
        ["Belgium and Luxembourg"],
    ),
    "rankings": (
        "Rank Mars, Venus and Earth by size.",
        ["Earth, Venus, Mars", "1. Earth\n2. Venus\n3. Mars"],
        ["Venus, Earth, Mars"],
    ),
    "grades": (
        "Rate the summary from 1 to 5.",
        ["4/5", "Score: 4", "I'd give it four out of five."],
        ["Score: 2/5"],
    ),
    "json": (
        "Extract the order as JSON.",
        [
            '{"item": "lamp", "count": 2, "reason": "It is named first."}',
            'Here it is:\n```json\n{"count": 2.0, "item": "Lamp", "reason": "Stated."}\n```',
            "Sure! {'item': 'lamp', 'count': '2',} Anything else?",
        ],
        ['{"item": "lamp", "count": 3, "reason": "It is named first."}'],
    ),
    "json lists": (
        "Give the tags as JSON.",
        ['{"tags": ["red", "oak"]}', '{"tags": ["oak", "red"], "notes": null}'],
        ['{"tags": ["oak"]}'],
    ),
    "json coordinates": (None, ['{"at": [3, 9]}'], ['{"at": [9, 3]}']),
    "a sentence in json": (
        "What is the capital of Peru? Reply in JSON.",
        ['{"answer": "The capital of Peru is the city of Lima."}', '{"answer": "Lima"}'],
        ['{"answer": "The capital of Peru is the city of Cusco."}'],
    ),
    "forms": (
        "Triage the ticket.",
        ["Team: billing\nUrgency: high", "**Team:** Billing\n**Urgency:** High"],
        ["Team: billing\nUrgency: low"],
    ),
    "python": (
        "Write a function that doubles each item.",
        [
            "```python\ndef double(xs):\n    return [2 * x for x in xs]\n```",
            'def twice(items: list) -> list:\n    """Doubles."""\n    return [2*i for i in items]',
            "Try:\n```python\ndef f(a):  # ok\n    return [2 * v for v in a]\nprint(f([1]))\n```",
        ],
        ["```python\ndef double(xs):\n    return [2 + x for x in xs]\n```"],
    ),
    "javascript": (
        "Write it in JavaScript.",
        [
            "```js\nfunction add(a, b) { return a + b; }\n```",
            "```javascript\n// sum\nfunction plus(x, y) {\n  return x + y\n}\n```",
        ],
        ["```js\nfunction add(a, b) { return a - b; }\n```"],
    ),
    "sql": (
        "Write SQL for the busiest shop.",
        [
            "```sql\nSELECT shop, COUNT(*) AS n FROM sales GROUP BY shop ORDER BY n DESC\n```",
            "select s.shop, count(*) from Sales s group by 1 order by count(*) desc;",
        ],
        ["```sql\nSELECT shop, COUNT(*) AS n FROM sales GROUP BY shop ORDER BY n\n```"],
    ),
    "sql literals": (
        "Write SQL.",
        ["SELECT id FROM t WHERE city = 'Rome'"],
        ["SELECT id FROM t WHERE city = 'rome'"],
    ),
    "shell": (
        "How do I count the lines?",
        [
            "```bash\nwc -l notes.txt  # lines\n```",
            "Run `wc -l notes.txt`.",
            "```sh\nwc  -l notes.txt\n```",
        ],
        ["```bash\nwc -w notes.txt\n```"],
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_camps(name):
    assert_camps(*CASES[name])


def test_a_record_is_labelled_by_the_fields_in_dispute():
    answer = assert_camps(None, ['{"id": 7, "total": 90}'] * 2, ['{"id": 7, "total": 19}'])
    assert [camp.label for camp in answer.camps] == ["total: 90", "total: 19"]


@pytest.mark.parametrize("formula", ["9^9^9^9", "999999!", "1/0", "(" * 140, "2^" * 5000 + "2"])
def test_what_cannot_be_worked_out_has_no_value(formula):
    assert evaluate(formula, 0) is None


def test_a_tower_of_powers_is_compared_as_it_is_spelled():
    assert_camps("Which?", [r"\boxed{9^9^9^9}", r"So \boxed{9^9^9^9}."], [r"\boxed{8^9^9^9}"])


def test_a_reply_is_never_run(tmp_path):
    code = f"open({str(tmp_path / 'ran')!r}, 'w')"
    assert_camps(None, [f"```python\n{code}\n```"], [f"\\boxed{{{code}}}"], [f"5 {code}"])
    assert not (tmp_path / "ran").exists()
