"""The probability, and what a calibration holds for."""

import csv
import json
import shutil
import tomllib
import warnings
from pathlib import Path

import numpy as np
import pytest
import tomli_w

from halopeel import HalopeelWarning, InputError, calibrate, robust_answer, select
from halopeel.config import load_settings
from halopeel.consensus.confidence import SCORING_VERSION
from halopeel.evaluation.calibration import fit_probability
from halopeel.testing import ScriptedSampler
from tests.evaluation.test_evaluation import record, write

FIXTURES = Path(__file__).parents[1] / "fixtures"
TABLE = {
    **{"scoring": SCORING_VERSION, "n": 4, "models": ["mock"], "embedder": "openai:e"},
    **{"temperature": 1.0, "confidence": [0.5, 1], "probability": [0.2, 0.6]},
}


@pytest.fixture
def calibrated(hosted):
    return hosted | {"n": 4, "calibration": TABLE}


def said(call):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", HalopeelWarning)
        call()
    return [str(w.message) for w in caught if w.category is HalopeelWarning]


@pytest.mark.parametrize(
    "truth", [lambda c: c**3, lambda c: 0.3 + 0.6 * (c > 0.5), lambda c: 1 - c]
)
def test_the_map_rises_and_is_never_certain(truth):
    rng = np.random.default_rng(0)
    confidence = rng.random(2000)
    knots, chances = fit_probability(confidence, rng.random(2000) < truth(confidence))
    assert chances == sorted(chances)
    assert 0 < chances[0] <= chances[-1] < 1
    best = truth(confidence) if truth(1) > truth(0) else 0.5
    assert np.abs(np.interp(confidence, knots, chances) - best).mean() < 0.05


def test_a_probability_is_fitted_without_a_threshold(cli):
    write("a.jsonl", [record(10, 0)] * 15 + [record(0, 10)] * 5 + [record(4, 6)] * 10)
    result = cli("calibrate", "a.jsonl", "--out", "c.toml", "--json")
    found = json.loads(result.stdout)
    assert (result.exit_code, found["settings"], found["min_confidence"]) == (1, None, None)
    sure, split = (select(["Paris"] * k + ["Rome"] * (10 - k), config="c.toml") for k in (10, 6))
    assert sure.probability == pytest.approx(0.75, abs=0.06)
    assert (split.probability < 0.2, split.abstained) == (True, False)
    assert cli("calibrate", "a.jsonl", "--no-threshold").exit_code == 0
    scores = json.loads(cli("evaluate", "a.jsonl", "--config", "c.toml", "--json").stdout)[
        "overall"
    ]
    assert scores["probability_error"] < 0.1 < scores["calibration_error"]


def test_a_file_with_a_threshold_is_not_replaced_by_one_without(cli):
    Path("c.toml").write_text("min_confidence = 0.5\n")
    result = cli("calibrate", write("a.jsonl", [record(10, 0)] * 20), "--out", "c.toml")
    assert (result.exit_code, Path("c.toml").read_text()) == (1, "min_confidence = 0.5\n")


def test_declined_answers_are_not_counted_as_answered():
    declines = {"prompt": "q", "samples": [{"text": "I don't know.", "correct": 0}] * 10}
    found = calibrate([record(10, 0)] * 40 + [declines] * 40, embedder="builtin")
    assert (found.min_confidence, found.prompts, found.answered, found.wrong) == (0, 80, 40, 0)
    answer = select(["I don't know."] * 10, config=found.settings)
    assert (answer.abstained, answer.probability) == (True, 0)


def test_it_records_its_conditions_and_no_secret(cli, server, flags):
    server.chat = lambda body: "Paris"
    write("qa.jsonl", [{"prompt": f"Capital {i}?", "a": "Paris"} for i in range(12)])
    setup = [*flags, "-n", 2, "--model", "a", "--model", "b", "--judge", "j", "--no-threshold"]
    result = cli("calibrate", "qa.jsonl", "--gold", "a", *setup, "--header", "X-Key: hush")
    table = tomllib.loads(result.stdout)["calibration"]
    names = ("version", "scoring", "n", "models", "embedder", "judge")
    assert [table[name] for name in names] == [1, SCORING_VERSION, 2, ["a", "b"], "openai:e", "j"]
    assert "hush" not in result.output
    Path("c.toml").write_text(result.stdout)
    asked = cli("ask", "Capital 1?", "--config", "c.toml", "--json")
    assert (json.loads(asked.stdout)["probability"] > 0.9, "Warning" in asked.stderr) == (
        True,
        False,
    )


def test_answers_carry_the_probability(calibrated):
    assert said(lambda: robust_answer("q", config=calibrated)) == []
    assert robust_answer("q", config=calibrated).probability == 0.4
    assert robust_answer("q", config=calibrated, min_confidence=0.75).probability == 0.4
    assert select(["a"] * 4, config=calibrated).probability == 0.4


def test_a_batch_carries_it_and_resumes(cli, flags):
    Path("c.toml").write_text(Path(flags[1]).read_text() + tomli_w.dumps({"calibration": TABLE}))
    for prompts in ("q\n", "q\nr\n"):
        cli("batch", "-", "--out", "a.csv", "--config", "c.toml", "-n", 4, stdin=prompts)
    rows = csv.DictReader(Path("a.csv").read_text("utf-8-sig").splitlines())
    assert [row["probability"] for row in rows] == ["0.4", "0.4"]


def test_a_threshold_that_was_not_sought_is_kept_with_a_warning():
    with pytest.warns(HalopeelWarning, match="unchecked"):
        found = calibrate([record(4, 0)] * 10, threshold=False, min_confidence=0.3)
    assert (found.min_confidence, found.settings["min_confidence"]) == (None, 0.3)


def test_an_escalated_answer_has_none(calibrated, server):
    server.chat = lambda body: "I don't know."
    fallback = ScriptedSampler(["Lima"])
    answer = robust_answer("q", config=calibrated, min_confidence=0.5, fallback=fallback)
    assert (answer.text, answer.probability) == ("Lima", None)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"n": 6}, "n = 4 (now 6)"),
        ({"models": ["mock", "b"]}, "models mock (now b + mock)"),
        ({"embedder": "builtin"}, "embedder openai:e (now builtin)"),
        ({"judge": "j"}, "judge none (now j)"),
        ({"adaptive": True}, "adaptive sampling off (now on)"),
        ({"temperature": 0.5}, "temperature 1.0 (now 0.5)"),
        ({"calibration": TABLE | {"scoring": 1}}, "scoring version 1"),
    ],
)
def test_other_conditions_give_a_warning(calibrated, change, words):
    [message] = said(lambda: robust_answer("q", config=calibrated, **change))
    assert words in message


def test_select_warns_of_another_number_of_samples(calibrated):
    [message] = said(lambda: select(["a"] * 5, config=calibrated))
    assert "n = 4 (now 5)" in message


@pytest.mark.parametrize("fault", [{"version": 2}, {"probability": [0.6, 0.2]}, {"confidence": []}])
def test_a_damaged_or_newer_table_is_refused(fault):
    with pytest.raises(InputError, match=r"[Cc]alibrate again"):
        load_settings({"calibration": TABLE | fault})


@pytest.mark.parametrize("name", ["calibration_v1.toml", "calibration_v1_with_settings.toml"])
def test_a_first_release_file_asks_once_to_be_renewed(name):
    shutil.copy(FIXTURES / name, "c.toml")
    [message] = said(lambda: [load_settings("c.toml") for _ in range(3)])
    assert "needs renewing" in message
    assert load_settings("c.toml").calibration is None


def test_ordinary_and_renewed_files_stay_silent(cli):
    Path("plain.toml").write_text('min_confidence = 0.5\nn = 16\nmethod = "erosion"\n')
    labelled = write("a.jsonl", [record(10, 0)] * 40)
    cli("calibrate", labelled, "--config", FIXTURES / "calibration_v1.toml", "--out", "new.toml")
    assert said(lambda: [load_settings(name) for name in ("plain.toml", "new.toml")]) == []
