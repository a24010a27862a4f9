"""No reply can hang or stop a run."""

import logging
import random

import pytest

from halopeel import check, select
from halopeel.consensus import readings
from halopeel.reading import figures

PROMPTS = [
    *(None, "How many?", "Is it safe?", "When?", "Pick.\nA) 1\nB) x", "Write SQL."),
    *("What does print(x) show?", "Wie viel ist das?", "Who won, and in which year?", "Rank them."),
]
PIECES = [
    *"0123456789.,/^{}[]()<>|$€%*`\"':=-+\n\t \u00a0\u202f\u3000İıſ²½٣十万年。",
    *("\\boxed{", "\\frac", "```", "```sql\n", "```sh\n", "```python\n", "```js\n", "<answer>"),
    *("SELECT ", " FROM t ", "JOIN u ", "WEEK(", "DATE(", '{"a": ', "Answer: ", "|---|", "k: v\n"),
    *(" MİL", " mİl", "hALF", " mİllion", "Yes", " not ", " per ", " km", " mg/", " decades", "°F"),
    *(
        " under ",
        "minus ",
        " and a half",
        "twenty ",
        "thİrd",
        "May ",
        "noon",
        " pm",
        "e308",
        "vitamin C",
    ),
    *(
        " Confidence: ",
        " or ",
        "A) ",
        "Ca(OH)",
        "1e-999",
        "0/0",
        "9" * 45,
        "ft ",
        "sin ",
        "Toplam ",
    ),
]
SLOW_TO_PARSE = [
    "SELECT * FROM t " + "JOIN u " * 30,
    "SELECT " + "DATE(" * 30 + "x" + ")" * 30 + " FROM t",
    '{"a": ' + "[{" * 4900,
    "`x` " * 20_000,
]


@pytest.fixture(autouse=True)
def no_reader_fails(caplog, request):
    """The guard would hide a fault of our own, which these tests are there to find."""
    caplog.set_level(logging.DEBUG, "halopeel.reading.values")
    yield
    ours = [r for r in caplog.get_records("call") if not is_in_a_parser(r.exc_info[2])]
    assert not ours or "failing" in request.node.name, caplog.text


def is_in_a_parser(traceback):
    names = set()
    while traceback:
        names.add(traceback.tb_frame.f_code.co_name)
        traceback = traceback.tb_next
    return bool(names & {"sql_form", "_python_form", "loads"})


def answer_to(texts, prompt=None):
    answer = select([*texts, "x"], prompt, embedder="builtin", cache=False)
    voters = [i for i, sample in enumerate(answer.samples) if not sample.left_out]
    in_camps = sorted(i for camp in answer.camps for i in camp.indices)
    assert in_camps == voters or "essay" in answer.explain()
    assert answer.explain().count("\nSample ") == len(texts) + 1
    return answer


@pytest.mark.parametrize("seed", range(10))
def test_any_mixture_of_notations_is_read(seed):
    rng = random.Random(seed)
    for _ in range(30):
        texts = ["".join(rng.choices(PIECES, k=rng.randint(1, 14))) for _ in range(4)]
        answer_to(texts, rng.choice([*PROMPTS, texts[0]]))
        assert all(0 <= claim.support <= 1 for claim in check(texts, texts[::-1], "x" + texts[0]))


@pytest.mark.parametrize(
    "text",
    ["Toplam 5 MİL.", "SELECT WEEK() FROM t", "Take vitamin C\u00a0. It helps.", *SLOW_TO_PARSE],
    ids=lambda text: ascii(text[:20]),
)
def test_what_trips_a_parser_agrees_with_its_copy(text):
    answer = answer_to([text, text, text + " 1"])
    assert answer.text.startswith(text.strip())
    assert all(0 <= claim.support <= 1 for claim in answer.claims)


def test_sql_that_cannot_be_parsed_is_compared_by_its_tokens():
    query = SLOW_TO_PARSE[0]
    answer = select(
        [query, query.lower() + ";", query + "JOIN v"], "Write SQL.", embedder="builtin"
    )
    assert [camp.indices for camp in answer.camps] == [(0, 1), (2,)]


def test_a_failing_reader_leaves_only_that_reply_as_plain_text(monkeypatch):
    find_dates = figures.find_dates
    monkeypatch.setattr(
        figures,
        "find_dates",
        lambda text, *more: {}[text] if "!" in text else find_dates(text, *more),
    )
    answer = select(["5!", "5!", "7", "It is 7.", "Seven."], "How many?", embedder="builtin")
    assert [camp.indices for camp in answer.camps] == [(2, 3, 4), (0, 1)]
    assert answer.read_by == "guess"
    assert "a reader failed" in answer.explain()
    assert check("Wow, 5!", ["Wow, 5!"])[0].support == 1


def test_a_failing_comparison_leaves_every_reply_as_plain_text(monkeypatch):
    monkeypatch.setattr(readings, "ranked_candidates", None)
    answer = select(["7", "7", "It is 7."], "How many?", embedder="builtin")
    assert ([str(camp) for camp in answer.camps], answer.read_by) == (
        ["2× 7", "1× It is 7."],
        "guess",
    )
