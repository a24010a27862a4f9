"""Files written by released versions must keep opening. Never regenerate these fixtures."""

import json
import shutil
from pathlib import Path

import pytest

from halopeel.config import load_settings

FIXTURES = Path(__file__).parent / "fixtures"
REPLAY = ["--config", FIXTURES / "settings_v1.toml", "--offline"]


@pytest.mark.parametrize("source", ["cache", "recording"])
def test_version_1_replays(cli, source):
    if source == "cache":
        shutil.copytree(FIXTURES / "cache_v1", "cache")
    else:
        cli("cache", "import", FIXTURES / "recording_v1.jsonl")
    answer = json.loads(cli("ask", "What is the capital of Peru?", "--json", *REPLAY).stdout)
    [recorded] = map(json.loads, (FIXTURES / "batch_v1.jsonl").read_text().splitlines())
    assert [s["text"] for s in answer["samples"]] == [s["text"] for s in recorded["samples"]]


def test_a_version_1_batch_resumes(cli):
    shutil.copy(FIXTURES / "batch_v1.jsonl", "out.jsonl")
    result = cli("batch", "-", "--out", "out.jsonl", *REPLAY, stdin="What is the capital of Peru?")
    assert "1 of 1 answered" in result.stderr


def test_a_version_1_calibration_loads():
    assert load_settings(FIXTURES / "calibration_v1.toml").min_confidence > 0


def test_a_version_1_study_loads(cli):
    assert cli("study", FIXTURES / "study_v1.toml", "--dry-run").stdout.startswith("333 requests")
