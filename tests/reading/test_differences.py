"""Doubt parts, and never merges. The replies are model-written, and their camps model-labelled."""

import datetime
import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from halopeel import check, select
from halopeel.evaluation.grading import grade_by_reading
from tests.reading.camps import answer_for, assert_camps

TABLE = "In stock:\n\n| Part | Count | Bin |\n|---|--:|---|\n| Bolt | {} | {} |\n| Nut | 7 | C |"
CASES = {
    "a warning is no yes": (
        "Can I put my cast-iron pan in the dishwasher?",
        ["Yes, that is fine.", "You can put it there."],
        ["A dishwasher strips a cast-iron pan."],
    ),
    "a question is no yes": ("Is the bridge open?", ["Yes."], ["Is the bridge open?"]),
    "a denial of something else is no no": ("Is parking free?", ["No."], ["You won't be billed."]),
    "the reverse is no yes": ("Is Ada older than Bo?", ["Yes."], ["Bo is older than Ada."]),
    "praise is no yes to a harm": ("Is chalk toxic?", ["Yes.", "Chalk is toxic."], ["It is fine."]),
    "terms": (
        "Is there a discount?",
        ["Yes, for groups over 10 people.", "Yes, if you bring more than 10 people."],
        ["Yes, for groups over 20 people."],
    ),
    "roles": ("Who sued whom?", ["Vega sued Orrin."], ["Orrin sued Vega."]),
    "a part of a list": ("Who must attend?", ["The chair."] * 3, ["The chair and the clerk."]),
    "another currency": ("What is the fee?", ["C$9", "$9 CAD"], ["A$9"], ["9 zloty"], ["9 lira"]),
    "a share is no dose": ("How much?", ["25%"], ["25 mg"]),
    "a rate that was asked": (
        "What is the monthly rent?",
        ["€900", "€900 a month"],
        ["€900 a week"],
    ),
    "a limit that was asked": (
        "What is the maximum load?",
        ["40 kg", "Up to 40 kg."],
        ["At least 40 kg."],
    ),
    "a bound": ("How old is it?", ["Over 300 years.", "More than 300 years."], ["300 years."]),
    "a sign": ("What was the result?", ["A loss of $2.1M.", "-$2.1M"], ["A profit of $2.1M."]),
    "a sign in words": ("How cold?", ["Minus 4 °C.", "-4 °C", "4 °C below zero."], ["4 °C"]),
    "decades": ("How long?", ["3 decades", "30 years"], ["3 centuries", "300 years"]),
    "heights": ("How tall?", ["5 ft 9 in", "5'9\"", "69 inches"], ["5 ft 3 in"]),
    "sizes": ("What size?", ["20 × 30 cm", "20 by 30 centimetres"], ["10 × 60 cm"]),
    "an open clock": ("When?", ["10:30"], ["22:30"]),
    "hours": ("When is it open?", ["9 am to 5 pm", "9:00 am–5:00 pm"], ["9 am to 6 pm"]),
    "an interval": ("What is the range of g?", ["It is [1, 4)."], ["It is (1, 4]."]),
    "variables": ("Solve both.", ["x = 1 and y = 2", "y = 2, x = 1"], ["x = 2 and y = 1"]),
    "repeated factors": ("List the prime factors.", ["2, 2, 3"], ["2, 3, 3"]),
    "leading zeros": ("What is the code?", ["0042"], ["42"]),
    "isotopes": ("What does it decay to?", ["Rubidium-85."], ["Astatine-85."]),
    "a longer name": ("Which plan?", ["Pro"], ["Pro Max"]),
    "a narrower thing": ("Which sport?", ["Tennis"], ["Table tennis"]),
    "printed text": (
        "What does print(s.swapcase()) show?",
        ["aDA", "'aDA'", 'It prints "aDA".'],
        ["Ada"],
    ),
    "printed numbers": ("What does `8 / 2` return?", ["4.0", "It returns 4.0."], ["4"]),
    "printed lists": (
        "What does sorted(tags) return?",
        ["['a', 'b']", 'It returns `["a","b"]`.'],
        ["['b', 'a']"],
    ),
    "a list amid prose": (
        "Reverse it.",
        ["It becomes [4, 5, 6].", "[4,5,6]"],
        ["It becomes [4, 6, 5]."],
    ),
    "quoted strings": ("What is the key?", ['It is "left-hand".'], ['It is "left hand".']),
    "chemistry": ("Which salt?", ["Ca(NO3)2", "It is Ca(NO₃)₂."], ["Ca(NO2)2"]),
    "shell quoting": (
        "Print the home folder.",
        ['```sh\necho "$HOME"\n```'],
        ["```sh\necho '$HOME'\n```"],
    ),
    "shell spacing": ("Which command?", ["Run `rm -r /tmp/x`."], ["Run `rm -r / tmp/x`."]),
    "settings": ("Set it.", ["```python\nDEBUG = True\n```"], ["```python\nTESTING = True\n```"]),
    "indents": ("Write the YAML.", ["```yaml\na:\n  b: 1\n```"], ["```yaml\na:\nb: 1\n```"]),
    "an assignment in sql": (
        "Write SQL.",
        ["UPDATE t SET a = b WHERE c = d", "update t set a=b where d=c;"],
        ["UPDATE t SET b = a WHERE c = d"],
    ),
    "nulls in sql": (
        "Write SQL.",
        ["SELECT a FROM t ORDER BY a"],
        ["SELECT a FROM t ORDER BY a NULLS FIRST"],
        ["SELECT a FROM t ORDER BY a NULLS LAST"],
    ),
    "a short reason": (
        "Extract it.",
        ['{"id": 1, "reason": "fraud"}'],
        ['{"id": 1, "reason": "error"}'],
    ),
    "a figure in prose": (
        "Extract it.",
        [
            '{"id": 1, "note": "Leave it at the door by 5 pm on the day."}',
            '{"id": 1, "note": "It is to be left at the door before the evening."}',
        ],
        ['{"id": 1, "note": "Leave it at the door by 9 pm on the day."}'],
    ),
    "fields amid prose": (
        "Give the booking.",
        [
            "Here it is:\n- **Room:** 12\n- **Date:** 4 March 2026\nLet me know if that works.",
            "Room: 12, Date: 2026-03-04",
        ],
        ["Room: 12\nDate: 5 March 2026"],
    ),
    "a field beside the answer": (
        "Is it refundable?",
        ["Answer: yes\nFee: $5"],
        ["Answer: yes\nFee: $15"],
    ),
    "a stated confidence": (
        "How many bells are there?",
        ["8 (confidence: 0.6)", "Eight. I'm 95% sure.", '{"answer": 8, "confidence": 0.9}'],
        ["9 (confidence: 0.6)"],
    ),
    "a confidence interval": (
        "Which interval?",
        ["A 95% confidence interval."],
        ["A 99% confidence interval."],
    ),
    "a fenced answer": (
        "Who cast it?",
        ["```Explanation: It is signed.\nAnswer: Hemony, Confidence: 90%```", "Hemony"],
        ["```Explanation: It is signed.\nAnswer: Waghevens, Confidence: 90%```"],
    ),
    "answer tags": (
        "Which key?",
        ["**D minor** is tempting.\n<answer>F major</answer>", "<ANSWER>F major"],
        ["**F major** is tempting.\n<answer>D minor</answer>"],
    ),
}

DAYS = st.dates(datetime.date(1200, 1, 1), datetime.date(2099, 1, 1))
NUMBERS = st.integers(2, 998)
UNITS = ["mg", "mg/kg", "mg/day", "g", "ml", "IU", "tablets", "%", "km", "km/h", "pesos", "Mbps"]
BOUNDS = ["", "under ", "over ", "at least ", "at most "]
FRAMES = st.sampled_from(["{}", "It is {}.", "The figure is **{}**.", "I checked it.\nAnswer: {}"])


def pairs(values):
    return st.lists(values, min_size=2, max_size=2, unique=True)


@st.composite
def one_change(draw):
    """Two values that differ in their sign, unit, bound, order or a digit."""
    number, unit = draw(NUMBERS), draw(st.sampled_from(UNITS))
    match draw(st.sampled_from(["sign", "unit", "bound", "order", "digit", "date", "time"])):
        case "sign":
            return [f"{number} {unit}", f"{draw(st.sampled_from(['-', 'minus ']))}{number} {unit}"]
        case "unit":
            return [f"{number} {unit}" for unit in draw(pairs(st.sampled_from(UNITS)))]
        case "bound":
            return [f"{bound}{number} {unit}" for bound in draw(pairs(st.sampled_from(BOUNDS)))]
        case "order":
            items = draw(st.lists(NUMBERS, min_size=3, max_size=3, unique=True))
            return draw(pairs(st.permutations(items).map(str)))
        case "digit":
            frame = draw(st.sampled_from(["{0}{1}", "{1}{0}7", "{0}.{1}", "1,{1}00.{0}"]))
            return [
                f"{frame.format(number, digit)} {unit}" for digit in draw(pairs(st.integers(1, 9)))
            ]
        case "date":
            return [f"{day:%B} {day.day}, {day.year}" for day in draw(pairs(DAYS))]
    return [f"{hour:02}:30" for hour in draw(pairs(st.integers(0, 23)))]


@st.composite
def respelled(draw):
    """One value in two spellings."""
    number, day = draw(NUMBERS), draw(DAYS)
    spellings = [
        (f"{number * 100} m", f"{number / 10:g} km"),
        (f"{number * 1000:,}", f"{number} thousand"),
        (f"${number}", f"{number} dollars"),
        (f"-{number}", f"negative {number}"),
        (f"under {number} kg", f"less than {number} kilograms"),
        (f"{number} mg/day", f"{number} mg daily"),
        (f"about {number % 80 + 12}%", f"{number % 80 + 12}.3%"),
        (day.isoformat(), f"{day.day} {day:%B} {day.year}"),
        (f"{number % 11 + 13}:15", f"{number % 11 + 1}:15 pm"),
    ]
    return draw(st.permutations(draw(st.sampled_from(spellings))))


@pytest.mark.parametrize("name", CASES)
def test_camps(name):
    assert_camps(*CASES[name])


@given(one_change(), FRAMES)
def test_one_change_makes_another_camp(values, frame):
    ours, theirs = map(frame.format, values)
    assert_camps("What is the figure?", [ours] * 3, [theirs] * 2)


@given(
    one_change() | respelled(), st.sampled_from(["The figure is {}.", "The log gives {} for it."])
)
def test_camps_claims_and_grades_agree_on_any_pair_of_values(values, frame):
    ours, theirs = map(frame.format, values)
    are_one_camp = len(answer_for("What is the figure?", [ours, theirs]).camps) == 1
    [claim] = check([ours], [theirs] * 3)
    assert (claim.support > 0.5) == are_one_camp
    assert (
        grade_by_reading([ours], [values[1]], "What is the figure?")[ours].is_right == are_one_camp
    )


@given(respelled(), FRAMES)
def test_another_spelling_is_the_same_camp(values, frame):
    assert_camps("What is the figure?", list(map(frame.format, values)))


@given(
    pairs(st.tuples(NUMBERS, st.sampled_from("ABD"))), st.sampled_from(["table", "lines", "json"])
)
def test_one_changed_cell_makes_another_camp(rows, layout):
    def reply(count, place):
        if layout == "json":
            return json.dumps([{"part": "Bolt", "count": count, "bin": place}])
        lines = f"Part: Bolt\nCount: {count}\nBin: {place}"
        return TABLE.format(count, place) if layout == "table" else lines

    answer = assert_camps("What is in stock?", [reply(*rows[0])] * 2, [reply(*rows[1])])
    # In a table, other words may be the same thing.
    assert answer.read_by == ("rules" if layout == "json" or rows[0][0] != rows[1][0] else "guess")


def test_options_in_the_system_message_count():
    options = {
        "role": "system",
        "content": "Route the ticket.\nA) Billing\nB) Shipping\nC) Returns",
    }
    messages = [options, {"role": "user", "content": "My parcel is late."}]
    answer = assert_camps(messages, ["B", "Shipping", "B) Shipping"], ["C"])
    assert answer.camps[0].label == "B) Shipping"


def test_a_document_bears_out_a_price_without_its_period_but_not_a_dose_without_its_rate():
    price, dose = check(
        ["Pro costs $49.", "The dose is 5 mg."], [], "Pro costs $49 per month. The dose is 5 mg/kg."
    )
    assert dose.support < 0.5 < price.support


def test_rivals_do_not_depend_on_the_order_of_samples():
    samples = [f"It opened in {year}." for year in ("1901", "1902", "May 1901", "1903")]
    rivals = {check("It opened in 1950.", order)[0].rivals for order in (samples, samples[::-1])}
    assert [len(found) for found in rivals] == [3]


def test_a_camp_that_is_parted_by_a_detail_is_labelled_by_it():
    replies = ["Yes, for a $5 fee."] * 2 + ["Yes, for a $9 fee."]
    answer = select(replies, "Can I change it?", embedder="builtin")
    assert [camp.label for camp in answer.camps] == ["yes ($5)", "yes ($9)"]
