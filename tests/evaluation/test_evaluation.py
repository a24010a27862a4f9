import json
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import mannwhitneyu

from halopeel import calibrate, evaluate, select
from halopeel.evaluation.statistics import auroc, calibration_error, mean_interval

SHIPPED = Path(__file__).parents[2] / "experiments" / "smollm2_facts.jsonl"


def record(right, wrong):
    samples = [{"text": "Paris", "correct": True}] * right + [
        {"text": "Rome", "correct": 0}
    ] * wrong
    return {"prompt": "Capital?", "samples": samples}


def write(name, records):
    Path(name).write_text("".join(json.dumps(r) + "\n" for r in records))
    return name


def test_scores_worked_out_by_hand(cli):
    files = write("a.jsonl", [record(8, 0), record(3, 5)]), write("b.jsonl", [record(3, 1)])
    results = json.loads(cli("evaluate", *files, "--json").stdout)
    a = results["sets"]["a"]
    expected = {"one sample": 11 / 16, "exact vote": 0.5, "plain layers": 0.75, "oracle": 1}
    assert {rule: a["accuracy"][rule] for rule in expected} == expected
    assert (a["auroc"], a["calibration_error"]) == (1, (1 / 8 + 4 / 8) / 2)
    assert a["adaptive"]["samples_saved"] == 0.25
    assert a["gain_over"]["medoid"] == {"difference": 0, "interval": [0, 0]}
    assert (results["overall"]["accuracy"]["halopeel"], results["sets"]["b"]["auroc"]) == (
        0.75,
        None,
    )


def test_the_shipped_set(cli):
    Path("a.jsonl").write_bytes(b"".join(SHIPPED.read_bytes().splitlines(keepends=True)[:8]))
    result = cli("evaluate", "a.jsonl", "-n", 6, "--plot", "e.png")
    assert "An answer costs 6 samples." in result.stdout
    assert "minimum Bayes risk" in result.stdout
    assert Path("e.png").stat().st_size > 10_000


def test_several_sets_are_shown_side_by_side(cli):
    files = write("a.jsonl", [record(8, 0), record(3, 5)]), write("b.jsonl", [record(3, 1)])
    lines = cli("evaluate", *files, "--adaptive", "--plot", "e.svg").stdout.splitlines()
    assert ["halopeel", "50.0", "100.0", "75.0"] in map(str.split, lines)
    assert "Adaptive sampling" in lines
    assert "final-token vote" in Path("e.svg").read_text()


def test_false_dissent_and_false_agreement():
    labels = [("Paris", 1)] * 4 + [("Lutetia", 1), ("It is Paris.", 0), ("Rome", 0), ("", 0)]
    samples = [{"text": text, "correct": correct} for text, correct in labels]
    found = evaluate([{"prompt": "Capital?", "samples": samples}, record(1, 5)]).details
    assert (found["false_dissent"], found["false_agreement"]) == (1 / 4, 1 / 2)


def test_a_declined_answer_is_answered_under_no_threshold():
    declines = {"prompt": "q", "samples": [{"text": "I don't know.", "correct": 0}] * 4}
    curve = evaluate([declines, record(4, 0)]).details["error_by_coverage"]
    assert curve == {"min_confidence": [0.75], "coverage": [0.5], "error": [0]}


def test_blank_samples_count_as_wrong_answers(cli):
    write("a.jsonl", [{"prompt": "q", "samples": [{"text": "", "correct": 0}]}])
    assert (
        json.loads(cli("evaluate", "a.jsonl", "--json").stdout)["overall"]["accuracy"]["halopeel"]
        == 0
    )


@pytest.mark.parametrize(
    "line",
    ["{", "[]", '{"prompt": "q"}', '{"prompt": "q", "samples": [{"text": "a", "correct": 2}]}'],
)
def test_a_malformed_line_is_named(cli, line):
    Path("a.jsonl").write_text(json.dumps(record(1, 1)) + "\n\n" + line)
    result = cli("evaluate", "a.jsonl")
    assert (result.exit_code, "a.jsonl, line 3" in result.stderr) == (2, True)


def test_calibrate_writes_settings_that_config_reads(cli):
    write("a.jsonl", [record(10, 0)] * 60 + [record(4, 6)] * 40)
    assert cli("calibrate", "a.jsonl", "--max-error", 0.1, "--out", "c.toml").exit_code == 0
    assert cli("calibrate", "a.jsonl").stdout == Path("c.toml").read_text()
    assert not select(["Paris"] * 10, config="c.toml").abstained
    assert select(["Paris"] * 4 + ["Rome"] * 6, config="c.toml").abstained
    found = calibrate("a.jsonl")
    assert found.settings == {
        "calibration": found.config["calibration"],
        "min_confidence": 0.51,
        "n": 10,
        "method": "erosion",
        "embedder": "local",
    }
    assert (found.answered, found.wrong) == (60, 0)


def test_calibrate_writes_nothing_without_a_guarantee(cli):
    result = cli("calibrate", write("a.jsonl", [record(10, 0)] * 5), "--out", "c.toml")
    assert (result.exit_code, Path("c.toml").exists()) == (1, False)
    assert "Too little data" in result.stderr


def test_statistics():
    rng = np.random.default_rng(0)
    scores, positive = rng.integers(5, size=200), rng.random(200) < 0.3
    u = mannwhitneyu(scores[positive], scores[~positive]).statistic
    assert auroc(scores, positive) == pytest.approx(u / positive.sum() / (~positive).sum())
    assert calibration_error(np.array([0.9, 0.9, 0.2]), np.array([1, 0, 0])) == pytest.approx(1 / 3)
    low, high = mean_interval([scores])
    assert high - low == pytest.approx(2 * 1.96 * scores.std() / 200**0.5, rel=0.1)
