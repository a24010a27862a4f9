"""Questions with right answers: sampling, grading, saving, and feeding the labels back."""

import csv
import json
import shutil
from pathlib import Path

import pytest

from halopeel import HalopeelWarning, InputError, calibrate, evaluate, robust_answers
from halopeel.evaluation.grading import accepted_answers, grade_by_reading
from halopeel.evaluation.inputs import Layout, read_input
from halopeel.providers import Completion
from halopeel.testing import ScriptedSampler
from tests.mock_server import error

FIXTURES = Path(__file__).parents[1] / "fixtures"
REPLIES = ["Sydney", "It is Canberra.", "Canberra", "Canberra"]


def questions(count, **columns):
    return [{"prompt": f"Which city is number {i}?", **columns} for i in range(count)]


def write_csv(name, rows):
    with Path(name).open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)
    return name


def read_csv(name):
    with Path(name).open(newline="", encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def scripted(replies=REPLIES):
    return {"sampler": ScriptedSampler(replies), "n": len(replies), "embedder": "builtin"}


@pytest.fixture
def model(server, flags):
    server.chat = lambda body: REPLIES[body["seed"] % 4]
    return [*flags, "-n", 4, "--seed", 0]


@pytest.mark.parametrize(
    ("question", "gold", "right", "wrong"),
    [
        (
            "What is the capital of Australia?",
            "Canberra",
            "It's Canberra.",
            "Sydney, not Canberra.",
        ),
        ("How many legs has a spider?", 8, "A spider has eight legs.", "A spider has 18 legs."),
        ("How long is it?", "2 hours", "It lasts 120 minutes.", "It lasts 2 minutes."),
        ("Is the Sun a star?", True, "Yes, it is.", "No, it is a planet."),
        ("Pick one.\nA) cat\nB) dog", "B", "The answer is dog.", "A is right, not B."),
        ("Which city is it?", "Mumbai|Bombay", "It is Bombay.", "It is Delhi."),
        ("Extract it.", {"a": 1, "b": 2}, '{"b": 2, "a": 1}', '{"a": 1, "b": 3}'),
        ("Who wrote it?", "I don't know", "I have no idea.", "Jane Austen"),
        ("Who wrote it?", "Jane Austen", "Austen wrote it.", "I don't know."),
    ],
)
def test_a_sample_is_graded_by_the_answer_that_it_gives(question, gold, right, wrong):
    grades = grade_by_reading([right, wrong], accepted_answers(gold), question)
    assert (grades[right].is_right, grades[wrong].is_right) == (True, False)


@pytest.mark.parametrize(
    ("gold", "accepted"),
    [
        ("a | b", ["a", "b"]),
        ("['a', \"b's\"]", ["a", "b's"]),
        (["a", 4.0, None], ["a", "4"]),
        *((cell, [cell]) for cell in ("|x|", "a || b", "P(A|B)", "[1, 2]")),
        (float("nan"), []),
    ],
)
def test_several_answers_can_be_accepted(gold, accepted):
    assert accepted_answers(gold) == accepted


def test_it_opens_with_the_findings_and_samples_through_the_cache(cli, server, model):
    rows = [{"Question": row["prompt"], "answer": "Canberra"} for row in questions(12)]
    Path("prices.toml").write_text(
        Path(model[1]).read_text() + "prices = {mock = {input = 100, output = 100}}"
    )
    command = ["evaluate", write_csv("qa.csv", rows), "--gold", "answer", *model]
    first = cli(*command, "--config", "prices.toml")
    assert first.stdout.splitlines()[:4] == [
        "On 12 prompts, one sample is right 75.0% of the time, and halopeel 100.0%.",
        "The difference of +25.0 points is beyond noise (95% interval: +25.0 to +25.0).",
        "An answer costs 4 samples: 32 tokens, 4.0 times as many as one sample, "
        "or $3.20 for 1,000 prompts.",
        "Worth paying for: n = 3, which scores 100.0%. More add little.",
    ]
    assert cli(*command, "--config", "prices.toml", "--offline").stdout == first.stdout
    assert len(server.chats) == 48


def test_a_gain_on_a_few_prompts_is_not_called_real():
    found = evaluate(questions(3, a="Canberra"), gold="a", **scripted())
    assert (found.accuracy, found.one_sample, found.beyond_noise) == (1, 0.75, False)
    assert found.best_n == 1
    assert "too few prompts" in str(found)


@pytest.mark.parametrize("out", ["out.jsonl", "out.csv"])
def test_a_batch_is_graded_against_its_input_column(cli, server, model, out):
    cli("batch", write_csv("qa.csv", questions(2, answer="Sydney")), "--out", out, *model)
    found = json.loads(cli("evaluate", out, "--gold", "answer", "--json", *model).stdout)
    accuracy = found["overall"]["accuracy"]
    assert (accuracy["one sample"], accuracy["halopeel"], len(server.chats)) == (0.25, 0, 8)


def test_an_adaptive_or_escalated_batch_is_not_taken_for_a_plain_one():
    stamp = {"prompt": "q", "a": "x", "batch": {"version": 2, "settings": ""}}
    rows = [stamp | {"samples": [{"text": "x"}] * count} for count in (4, 6)]
    with pytest.warns(HalopeelWarning, match="adaptively"):
        evaluate(rows, gold="a", embedder="builtin")
    with pytest.raises(InputError, match="escalated"):
        evaluate([rows[0] | {"escalated": True}], gold="a")


@pytest.mark.filterwarnings("ignore:The judge's verdict is malformed")  # as a grade, it is
def test_a_panel_a_judge_and_a_schema_shape_the_samples(cli, server, flags):
    replies = {"a": '{"town": "Mumbai"}', "b": '{"city": "Mumbai"}', "c": "Mumbai"}
    server.chat = lambda body: replies.get(body["model"], '{"groups": [[1, 2]]}')
    Path("s.json").write_text('{"type": "object"}')
    write_csv("qa.csv", questions(1, gold='{"city": "Mumbai"}'))
    panel = ["--model", "a", "--model", "b", "--model", "c", "-n", 3, "--schema", "s.json"]
    command = ["evaluate", "qa.csv", "--gold", "gold", "--json", *flags, *panel]
    ruled, judged = (
        json.loads(cli(*command, *more).stdout) for more in (["--no-judge"], ["--judge", "j"])
    )
    assert ruled["overall"]["accuracy"]["one sample"] == pytest.approx(1 / 3)
    assert judged["overall"]["mean_confidence"] > 0.4 > ruled["overall"]["mean_confidence"]
    assert (ruled["overall"]["judged"], judged["overall"]["judged"]) == (0, 1)


def test_a_data_frame_whose_gold_column_is_named_like_a_label():
    frame = pytest.importorskip("pandas").DataFrame(questions(2, text="t", correct="Canberra"))
    assert evaluate(frame, gold="correct", **scripted()).one_sample == 0.75


def test_a_function_can_grade():
    async def is_short(reply, record):
        return len(reply) <= record["limit"]

    assert evaluate(questions(1, limit=6), grade=is_short, **scripted()).one_sample == 0.25
    found = evaluate(questions(1, a="It"), gold="a", grade=str.startswith, **scripted())
    assert found.one_sample == 0.25
    with pytest.raises(InputError, match="True, False or a number"):
        evaluate(questions(1), grade=lambda reply, record: "yes", **scripted())


def test_faults_in_the_input_are_found_before_anything_is_bought(cli, server, model):
    write_csv("qa.csv", questions(2, answer="x"))
    for arguments, remedy in [
        (["--gold", "anser"], "Did you mean 'answer'"),
        ([], "--gold"),
        (["--gold", "answer", "--save", "qa.csv"], "also an input"),
        (["--gold", "answer", "--save", "labels.xlsx"], ".csv"),
    ]:
        result = cli("evaluate", "qa.csv", *arguments, *model)
        assert (result.exit_code, remedy in result.stderr, server.chats) == (2, True, [])


def test_prompts_that_fail_or_lack_an_answer_are_left_out(cli, server, model):
    server.chat = lambda body: error(400) if "0" in body["messages"][0]["content"] else "Canberra"
    rows = [*questions(2, answer="Canberra"), {"prompt": "Which?", "answer": " "}]
    result = cli("evaluate", write_csv("qa.csv", rows), "--gold", "answer", *model)
    assert result.stdout.startswith("On 1 prompt, one sample is right 100.0%")
    assert "data row 3 has nothing under 'answer'" in result.stderr
    assert "that failed" in result.stderr


def test_a_corrected_and_sorted_sheet_feeds_back(cli, model):
    command = ["evaluate", write_csv("qa.csv", questions(2, a="Canberra")), "--gold", "a", *model]
    cli(*command, "--save", "labels.csv")
    rows = read_csv("labels.csv")
    assert [(row["text"], row["correct"], row["positions"]) for row in rows[:3]] == [
        ("Sydney", "0", "#1"),
        ("It is Canberra.", "1", "#2"),
        ("Canberra", "1", "#3 #4"),
    ]
    rows[2]["correct"] = "No"
    corrected = Path(write_csv("labels.csv", sorted(rows, key=lambda row: row["text"]))).read_text()
    for grading in ([], ["--gold", "gold"]):
        found = json.loads(cli("evaluate", "labels.csv", "--json", *grading).stdout)
        assert found["overall"]["accuracy"]["one sample"] == 0.5
    assert "labels-2.csv" in cli(*command, "--save", "labels.csv").stderr
    assert Path("labels.csv").read_text() == corrected


@pytest.mark.parametrize("name", ["labels.csv", "labels.tsv", "labels.jsonl"])
def test_saved_samples_come_back_as_they_were(name):
    replies = [
        "=1+1",
        "3.10",
        "'tis",
        'a,"b"\nc',
        "",
        Completion("It is", "length"),
        "3.10",
        "東京",
    ]
    prompt = [{"role": "user", "content": "Which version?"}]
    found = evaluate([{"prompt": prompt, "a": "3.10"}], gold="a", save=name, **scripted(replies))
    [item] = read_input(name, Layout())
    assert (item.prompt, item.gold) == (prompt, "3.10")
    assert list(item.texts) == [getattr(reply, "text", reply) for reply in replies]
    assert evaluate(name, embedder="builtin").details["accuracy"] == found.details["accuracy"]
    if name.endswith(".csv"):
        assert [row["text"] for row in read_csv(name)[:2]] == ["'=1+1", "'3.10"]


@pytest.mark.parametrize("name", ["labels_v1.csv", "labels_v1.jsonl"])
def test_version_1_labels_open(name):
    shutil.copy(FIXTURES / name, name)
    found = evaluate(name, embedder="builtin")
    assert (found.prompts, found.one_sample, found.accuracy) == (2, 0.5, 0.5)
    assert found.details["accuracy_by_escalation"]["accuracy"][-1] == 1


def test_the_escalation_curve_is_what_the_product_does():
    first = {"a": "xxxx", "b": "wwwx", "c": "wwxy", "d": "????", "e": "xxwy"}
    second = {"a": "www", "b": "xxw", "c": "xwy", "d": "xxx", "e": "???"}
    names = {"x": "Oslo", "w": "Lima", "y": "Rome", "?": "I don't know."}

    def sampler(script):
        return ScriptedSampler(lambda r: names[script[r.messages[0]["content"]][r.index]])

    parts = {"sampler": sampler(first), "fallback": sampler(second), "n": 4, "embedder": "builtin"}
    found = evaluate([{"prompt": p, "a": "Oslo"} for p in first], gold="a", **parts)
    curve = found.details["accuracy_by_escalation"]
    assert (curve["escalated"][0], curve["escalated"][-1]) == (0.2, 1)
    for threshold, *expected in list(zip(*curve.values(), strict=True))[:-1]:
        answers = list(robust_answers(list(first), min_confidence=threshold, **parts))
        counts = [(a.escalated, a.text == "Oslo", a.abstained) for a in answers]
        assert [sum(column) / 5 for column in zip(*counts, strict=True)] == expected


def test_calibrate_takes_questions_and_asks_no_fallback():
    fallback = ScriptedSampler(["unused"])
    found = calibrate(questions(40, a="Canberra"), gold="a", fallback=fallback, **scripted())
    assert (found.min_confidence, found.answered, fallback.requests) == (0, 40, [])


def test_a_fallback_needs_right_answers_to_be_graded():
    records = [{"prompt": "q", "samples": [{"text": "a", "correct": 1}]}]
    with pytest.warns(HalopeelWarning, match="--gold"):
        evaluate(records, fallback=ScriptedSampler(["a"]), embedder="builtin")


def test_a_table_of_questions_needs_no_suffix_or_plain_headings():
    gold = "The right answer, as the editors gave it (short)."
    found = evaluate(
        write_csv("qa.txt", [{"question": "Which city?", gold: "Canberra"}]),
        gold=gold,
        **scripted(),
    )
    assert found.accuracy == 1
