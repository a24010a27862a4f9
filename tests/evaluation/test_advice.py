"""The settings that an evaluation ends with, and its display in a notebook."""

import json
import shlex
from pathlib import Path

import pytest

from halopeel import InputError, evaluate, select
from halopeel.testing import ScriptedSampler

CITIES = {"x": "Oslo", "w": "Lima", "y": "Rome", "z": "Bern"}


def samples(letters, model=None):
    return [{"text": CITIES[c], "correct": c == "x", "model": model} for c in letters]


def record(letters, fallback=""):
    labelled = {"prompt": "Which city?", "samples": samples(letters)}
    return labelled | {"fallback": samples(fallback, "big")}


def panel(first, second, name="b"):
    pairs = zip(samples(first, "a"), samples(second, name), strict=True)
    return {"prompt": "Which city?", "samples": [sample for pair in pairs for sample in pair]}


def run(records, **arguments):
    return evaluate(records, embedder="builtin", **arguments)


def words(found):
    return " ".join(shlex.split(found.advice.command)[3:]).removeprefix("--embedder builtin ")


def test_one_sample_will_do_where_all_are_right():
    found = run([record("xxxx")] * 12)
    assert (found.advice.settings, words(found)) == ({"n": 1}, "-n 1")
    assert (found.fallback_helped, found.panel_beat_best) == (None, None)
    assert str(found).endswith(found.advice.command)


def test_more_samples_are_advised_where_only_they_meet_the_target():
    found = run([record("xxxxx")] * 14 + [record("wxyxx")] * 6)
    assert not found.beyond_noise
    assert (found.advice.n, found.advice.min_confidence) == (5, None)


def test_the_threshold_is_for_the_advised_n_and_does_what_is_said():
    records = [record("xxxxxxxx")] * 15 + [record("wyzwxwyz")] * 10
    advice = run(records).advice
    assert advice.n == 3
    kept = [
        not select(
            [s["text"] for s in r["samples"][:3]], embedder="builtin", **advice.settings
        ).abstained
        for r in (records[0], records[-1])
    ]
    assert kept == [True, False]
    assert "answers 60.0% of prompts, and 0.0% of those wrongly" in str(advice)
    assert run(records, max_error=0.7).advice.min_confidence is None
    with pytest.raises(InputError, match="write 10% as"):
        run(records, max_error=10)


def test_no_threshold_is_advised_where_confidence_tells_nothing():
    advice = run([record("xxxx"), record("wwww")] * 12).advice
    assert advice.min_confidence is None
    assert "No threshold was shown" in str(advice)


def test_a_fallback_that_helps_gets_the_doubtful_prompts():
    found = run([record("xxxx", "xxx")] * 15 + [record("wywz", "xxx")] * 12)
    assert found.fallback_helped is True
    assert "--fallback big" in words(found) and "--fallback-n 3" in words(found)
    expected = found.details["advice"]["expected"]
    assert (expected["accuracy"], expected["escalated"]) == (1, 12 / 27)


@pytest.mark.parametrize(("mended", "verdict"), [(0, "did not help"), (2, "was not shown to help")])
def test_a_fallback_that_does_not_is_dropped(mended, verdict):
    doubtful = [record("wywz", "www")] * 10 + [record("wywz", "xxx")] * mended
    found = run([record("xxxx", "xxx")] * 15 + doubtful)
    assert found.fallback_helped is False
    assert f"The fallback {verdict}" in str(found) and "--fallback" not in found.advice.command


def test_a_fallback_that_gets_every_prompt_replaces_the_model():
    found = run([record("wwww", "xxx")] * 12, model="small")
    assert words(found) == "--model big -n 3"


def test_a_panel_that_trails_gives_way_to_its_best_member():
    Path("my panel.toml").write_text('min_confidence = 0.5\nmodels = ["a", "b"]')
    found = run([panel("wwww", "xxxw")] * 12, config="my panel.toml", judge=False)
    assert found.panel_beat_best is False
    assert found.details["panel"]["members"]["b"] == {"accuracy": 1, "n": 4}
    assert "The panel trailed its best member" in str(found)
    assert found.advice.settings == {"model": "b", "n": 3}
    assert "--config 'my panel.toml'" in found.advice.command
    assert "--no-judge" in found.advice.command
    assert "Remove min_confidence from my panel.toml" in str(found)


def test_a_member_with_its_own_endpoint_is_not_handed_the_runs_key(server):
    member = {"model": "b", "base_url": server.url}
    advice = run([panel("wwww", "xxxw")] * 12, models=["a", member], api_key_env="KEY").advice
    assert advice.settings == {"models": [member], "n": 3}
    assert "--base-url" not in advice.command and "--model" not in advice.command
    assert "the only entry of models" in str(advice)


def test_a_panel_whose_members_cover_for_each_other_stays():
    found = run([panel("xxx", "wwy"), panel("wwy", "xxx")] * 12)
    assert found.panel_beat_best is True
    assert words(found).startswith("--model a --model b -n")


def test_prompts_that_each_had_one_model_are_no_panel():
    records = [{"prompt": "Which?", "samples": samples("xx", name)} for name in "ab"]
    assert run(records).panel_beat_best is None


def test_adaptive_sampling_is_advised_if_asked_about():
    records = [record("x" * 16)] * 10 + [record("xwxwxwxwxwxwxwxx")] * 20
    assert "--adaptive" in run(records, adaptive=True).advice.command
    assert "--adaptive" not in run(records).advice.command


def test_what_no_flag_can_say_is_named():
    questions = [{"prompt": "Which city?", "a": "Oslo"}]
    found = run(questions, gold="a", sampler=ScriptedSampler(["Oslo"]), n=2, top_p=0.5)
    assert "leaves out your sampler, top_p" in str(found)


def test_the_command_ends_the_report_and_runs(cli, server, flags):
    server.chat = lambda body: "Oslo"
    Path("qa.csv").write_text("question,a\nWhich city?,Oslo\n")
    system = "Don't say $HOME; be `brief`."
    command = ["evaluate", "qa.csv", "--gold", "a", "-n", 2, "--system", system, *flags]
    command += ["--header", "X-Key: hunter2"]
    shown, as_json = cli(*command).stdout, cli(*command, "--json").stdout
    advised = shown.splitlines()[-1]
    assert advised == json.loads(as_json)["sets"]["qa"]["advice"]["command"]
    assert "hunter2" not in shown + as_json and "leaves out your headers" in shown
    assert cli(*shlex.split(advised)[1:]).stdout.startswith("Oslo")
    assert server.chats[-1]["messages"][0]["content"] == system


def test_a_notebook_shows_tables_and_keeps_text_as_text():
    found = run([panel("ww", "xx", "<img src=x>\x1b[2J")] * 12)
    shown = found._repr_html_()
    assert "<table>" in shown and "one sample is right 50.0%" in shown
    assert "--model &#x27;&lt;img src=x&gt;" in shown
    assert "<img" not in shown and "\x1b" not in shown + str(found)
