import json
from pathlib import Path

import numpy as np
import pytest

from halopeel import InputError, calibrate, select
from halopeel.evaluation.statistics import ScoredClaims
from halopeel.evaluation.thresholds import FalseShares, find_trim
from tests.evaluation.test_evaluation import record, write

TRUE, FALSE = "Ada Voss was born in Leiden in 1901.", "She won the Harlow Medal in 1955."
OTHERS = [f"{TRUE} She {deed}." for deed in ("taught chemistry", "studied glass", "wrote a book")]


def biography():
    claims = [{"text": TRUE, "correct": 1}, {"text": FALSE, "correct": False}]
    samples = [{"text": f"{TRUE} {FALSE}", "claims": claims}, *({"text": t} for t in OTHERS)]
    return {"prompt": "Write a biography of Ada Voss.", "samples": samples}


def population(rng, prompts, slope):
    """A prompt's claims share one draw of luck, so they are false together."""
    supports = [rng.random(rng.integers(1, 30)) for _ in range(prompts)]
    return [ScoredClaims(support, rng.random() < slope * (1 - support)) for support in supports]


@pytest.mark.parametrize("slope", [0.22, 0.4])
def test_the_guarantee_holds_when_claims_fail_together(slope):
    rng = np.random.default_rng(0)
    everyone = population(rng, 10_000, slope)
    true_shares, trims = FalseShares(everyone), []
    for _ in range(100):
        drawn = [everyone[i] for i in rng.integers(len(everyone), size=300)]
        trims.append(find_trim(drawn, 0.1, 0.9).trim)
    found = [trim for trim in trims if trim is not None]
    assert sum(true_shares(trim).mean() > 0.1 for trim in found) <= 10
    assert len(found) > 50, "a procedure that keeps nothing is never wrong"


def test_many_claims_do_not_make_up_for_few_prompts():
    prompts = [ScoredClaims(np.full(1000, 0.95), np.zeros(1000, bool))] * 5
    assert "Too little data: 5 prompts" in find_trim(prompts, 0.1, 0.9).reason
    assert find_trim(prompts * 12, 0.1, 0.9).trim == 0


def test_evaluate_reads_claim_labels(cli):
    result = cli("evaluate", write("a.jsonl", [biography()] * 2), "--json", "--plot", "e.png")
    claims = json.loads(result.stdout)["sets"]["a"]["claims"]
    curve = claims["false_by_kept"]
    assert (claims["auroc"], curve["kept"], curve["false"]) == (1, [1, 0.5], [0.5, 0])
    assert cli("evaluate", "a.jsonl").stdout.startswith("Of 4 labelled claims, 50.0% are false.")
    assert Path("e.png").exists()


def test_calibrate_writes_a_trim_that_cuts_the_false_claim(cli):
    write("a.jsonl", [biography()] * 30)
    assert cli("calibrate", "a.jsonl", "--max-false-claims", 0.2, "--out", "c.toml").exit_code == 0
    replies = [
        f"{TRUE} She won the {name} Medal in {1950 + len(name)}." for name in ("Orr", "Harlow")
    ]
    replies += [
        f"{TRUE} She won the Quist Medal in 1931.",
        f"{TRUE} She won the Bell Medal in 1940.",
    ]
    answer = select(replies, biography()["prompt"], config="c.toml")
    assert (answer.text, answer.abstained) == (TRUE, False)


def test_a_missing_trim_is_reported():
    found = calibrate([biography()] * 3)
    assert (found.trim, found.settings, found.config) == (None, None, None)
    assert "Too little data" in found.reason
    with pytest.raises(InputError, match="needs labels"):
        calibrate([record(1, 1)], max_false_claims=0.1)
