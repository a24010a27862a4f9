"""Claims as users meet them: on an answer, through check, and at the command line."""

import asyncio
import json
from pathlib import Path

import pytest

from halopeel import InputError, acheck, check, robust_answer, select
from halopeel.consensus.confidence import SCORING_VERSION
from halopeel.testing import ScriptedSampler

PROMPT = "Write a short biography of Lena Voss."
TRUE = "Lena Voss was a painter of harbours."
TOWNS = ["Ghent", "Leiden", "Leiden", "Turin", "Graz", "Porto"]
BIOS = [f"{TRUE} She was born in {town}." for town in TOWNS]


def test_the_invented_claim_is_found_and_cut():
    answer = select(BIOS, PROMPT, embedder="builtin")
    sound, weak = answer.claims
    assert sound.support > 0.9 > 0.5 > weak.support
    assert answer.text[weak.start : weak.end] == weak.text
    assert {rival.text for rival in weak.rivals} == set(TOWNS) - {weak.text.split()[-1][:-1]}
    assert answer.trimmed(0.5) == TRUE


def test_the_trim_setting_cuts_the_text_and_costs_no_request():
    answer = robust_answer(PROMPT, sampler=ScriptedSampler(BIOS), n=6, trim=0.5, embedder="builtin")
    assert (answer.text, answer.abstained, answer.usage.requests) == (TRUE, False, 6)


def test_with_nothing_left_it_abstains():
    replies = [f"She was born in {town}." for town in TOWNS]
    assert select(replies, embedder="builtin", refusal="Pass.").trimmed(0.5) == "Pass."
    answer = select(replies, embedder="builtin", refusal="Pass.", trim=0.5)
    assert (answer.text, answer.abstained) == ("Pass.", True)


def test_a_document_in_an_earlier_message_is_evidence():
    prompt = [
        {"role": "system", "content": "The ferry carries 240 cars. It sails from Hirtshals."},
        {"role": "user", "content": "Summarize."},
    ]
    sound, weak = check("The ferry sails from Hirtshals. It carries 410 cars.", [], prompt)
    assert sound.support > 0.5 > weak.support


def test_an_invention_in_the_answers_own_sentence_is_weak():
    samples = ["It is Bern.", "Bern.", "The seat of government is Bern."]
    [plain], [adorned] = (
        check(reply, samples, "What is the capital of Switzerland?")
        for reply in ("That would be Bern.", "That would be Bern, founded in 1402.")
    )
    assert plain.support > 0.5 > adorned.support


def test_a_list_is_scored_one_for_one():
    claims = ["Hello!", f"{TRUE} She liked it.", ""]
    assert [claim.text for claim in check(claims, BIOS)] == claims


def test_without_samples_it_draws_them():
    sampler = ScriptedSampler(BIOS[1:])
    claims = asyncio.run(acheck(BIOS[0], prompt=PROMPT, sampler=sampler, n=5))
    assert claims == check(BIOS[0], BIOS[1:], PROMPT)
    assert len(sampler.requests) == 5


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((TRUE,), "nothing to check against"),
        ((TRUE, []), "nothing to check against"),
        ((TRUE, TRUE), "as a list"),
        (({"a": 1}, BIOS), "as a string"),
        ((" ", BIOS), "reply is empty"),
        ((TRUE, BIOS, "x" * 8_000_001), "Shorten"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(InputError, match=message):
        check(*arguments)


def test_select_limits_the_prompt_too():
    with pytest.raises(InputError, match="Shorten"):
        select(BIOS, "x" * 8_000_001)


SAMPLE_FILES = {
    "s.txt": "\n".join(BIOS[1:]),
    "s.json": json.dumps(BIOS[1:], indent=1),
    "s.jsonl": "\n".join(json.dumps({"text": text}) for text in BIOS[1:]),
    "s.csv": "id,Reply\n" + "\n".join(f'{i},"{text}"' for i, text in enumerate(BIOS[1:])),
    "asked.json": json.dumps({"text": "x", "samples": [{"text": text} for text in BIOS[1:]]}),
}


@pytest.mark.parametrize("name", SAMPLE_FILES)
def test_the_command_reads_samples(cli, name):
    Path(name).write_text(SAMPLE_FILES[name])
    printed = json.loads(cli("check", BIOS[0], "--samples", name, "--json").stdout)
    assert printed["claims"] == check(BIOS[0], BIOS[1:]).to_list()


def test_the_command_shows_rivals_and_trims(cli):
    Path("s.txt").write_text(SAMPLE_FILES["s.txt"])
    Path("reply.md").write_text(BIOS[0])
    shown = cli("check", "reply.md", "--samples", "s.txt")
    assert 'for "Ghent", others say Leiden ×2' in shown.stdout
    assert "1 of 2 claims" in shown.stderr
    assert cli("check", "--trim", "-", "--samples", "s.txt", stdin=BIOS[0]).stdout == TRUE + "\n"
    assert cli("check", "She was born in Bern.", "--samples", "s.txt", "--trim").exit_code == 3
    assert "Cannot read" in cli("check", "replly.md", "--samples", "s.txt").stderr


def test_the_command_trims_by_a_calibration_and_warns_where_it_does_not_hold(cli):
    Path("careful.toml").write_text(
        f"trim = 0.5\n[calibration]\nscoring = {SCORING_VERSION}\nn = 6\n"
    )
    Path("five.txt").write_text("\n".join(BIOS[1:]))
    Path("two.txt").write_text("\n".join(BIOS[1:3]))
    held = cli("check", BIOS[0], "--samples", "five.txt", "--config", "careful.toml")
    assert held.stdout == TRUE + "\n"
    assert "calibration" not in held.stderr
    changed = cli("check", BIOS[0], "--samples", "two.txt", "--config", "careful.toml")
    assert "n = 6 (now 3)" in changed.stderr


@pytest.mark.parametrize("trim", [["--trim"], ["--trim", "0.5"]])
def test_ask_and_batch_trim(cli, server, flags, trim):
    server.script(*BIOS)
    marked = cli("ask", PROMPT, "-n", 6, *flags)
    assert "doubtful" in marked.stderr and "others say" in marked.stderr
    assert cli("ask", *trim, PROMPT, "-n", 6, *flags).stdout == TRUE + "\n"
    cli("batch", "-", "--out", "out.jsonl", "-n", 6, *flags, *trim, stdin=PROMPT)
    assert json.loads(Path("out.jsonl").read_text())["text"] == TRUE


PLANS = "The Pro plan costs $20 per month. The Team plan costs $50 per month."


@pytest.mark.parametrize("wrong", ["$50", "€20", "20%"])
def test_a_value_that_every_sample_contradicts_is_weak(wrong):
    pro, team = check(PLANS.replace("$20", wrong), [PLANS] * 5)
    assert pro.support < 0.5 < team.support
    assert [found.text for found in pro.rivals] == ["$20 per month"]


@pytest.mark.parametrize(
    "citation", [" [Doc 2]", " (Document 2)", " (p. 4)", "【4:0†source】", " [1, 2]"]
)
def test_a_citation_is_not_a_claim(citation):
    reply = f"{PLANS[:-1]}{citation}.\n\nSources:\n[1] pricing.md"
    assert [claim.support for claim in check(reply, [PLANS] * 5)] == [1, 1]


def test_synonyms_do_not_dispute_the_answer():
    replies = [f"Revenue {verb} 12%." for verb in ("increased by", "rose", "grew by", "climbed")]
    assert not select(replies, "How did revenue change?", embedder="builtin", trim=0.5).abstained


@pytest.mark.parametrize(
    ("ours", "theirs", "weak"),
    [
        (["cp", "b", "a"], ["cp", "a", "b"], ["b", "a"]),
        ("src/main.py", "src/Main.py", ["src/main.py"]),
    ],
)
def test_the_order_of_arguments_and_the_case_of_a_path_count(ours, theirs, weak):
    claims = check(json.dumps({"args": ours}), [json.dumps({"args": theirs})] * 3)
    assert [claim.text for claim in claims.weak()] == weak
