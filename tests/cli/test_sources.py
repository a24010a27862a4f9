"""Sources at the command line: --context, a context column, and audit."""

import csv
import json
from pathlib import Path

import pytest

from halopeel import evaluate, robust_answers
from tests.judge.judges import serve
from tests.mock_server import chat_body, error, tool_call

RIGHT, WRONG = "Pro costs $49.", "Pro costs $99."
PLANS = f"{RIGHT} Team costs $99."


@pytest.fixture(autouse=True)
def files():
    Path("team.md").write_text("Team costs $99.")
    Path("pro.md").write_text(RIGHT)


def write_lines(name, records):
    Path(name).write_text("".join(json.dumps(record) + "\n" for record in records))


def write_table(name, rows):
    with Path(name).open("w", newline="") as file:
        csv.writer(file).writerows(rows)


def read_lines(name):
    return [json.loads(line) for line in Path(name).read_text().splitlines()]


@pytest.mark.parametrize(
    "arguments",
    [
        [WRONG, "--context", "team.md", "pro.md"],
        ["--context", "team.md", "pro.md", WRONG],
        ["--context", "team.md", "--context", "pro.md", WRONG],
    ],
)
def test_check_shows_the_verdict_and_its_passage(cli, arguments):
    shown = cli("check", *arguments)
    assert "contradicted: Pro costs $99." in shown.stdout
    assert 'source 2 (pro.md), 0-14: "Pro costs $49."' in shown.stdout
    assert (shown.exit_code, "The rules decided" in shown.stderr) == (0, True)


def test_strict_exits_with_3_if_a_claim_is_weak(cli):
    codes = [cli("check", r, "--strict", "--context", "pro.md").exit_code for r in (RIGHT, WRONG)]
    assert codes == [0, 3]


def test_a_json_file_may_list_chunks_and_an_empty_file_is_an_error(cli):
    Path("chunks.json").write_text(json.dumps(["Team costs $99.", {"text": RIGHT}]))
    printed = json.loads(cli("check", RIGHT, "--context", "chunks.json", "--json").stdout)
    assert (printed["score"], printed["claims"][0]["evidence"][0]["source"]) == (1, 1)
    Path("none.txt").write_text("\n")
    assert "none.txt is empty" in cli("check", RIGHT, "--context", "none.txt").stderr


def test_a_passage_stays_text_in_the_report_and_the_terminal(cli):
    Path("odd.md").write_text("Pro costs $49 < \x1b[2J <script x>1</script> & more.")
    shown = cli("check", WRONG, "--context", "odd.md", "--report", "page.html")
    page = Path("page.html").read_text()
    assert "Contradicted." in page and "Pro costs $49 &lt;" in page
    assert "<script" not in page and "\x1b" not in page + shown.stdout


def test_ask_repairs_and_says_so(cli, server, flags):
    serve(server, [WRONG, RIGHT])
    shown = cli(
        "ask", "Price?", "--context", "pro.md", "-n", 1, "--repair", "--report", "r.html", *flags
    )
    assert shown.stdout == RIGHT + "\n"
    assert "this is a rewrite" in shown.stderr and "source 1 (pro.md)" in shown.stderr
    assert "Repaired" in Path("r.html").read_text()


@pytest.mark.parametrize(
    "cell",
    [PLANS, json.dumps(["Hello.", PLANS]), str(["Hello.", PLANS]), f"['Hello.'\n '{PLANS}']"],
)
def test_batch_reads_a_context_column(cli, server, flags, cell):
    serve(server, [WRONG])
    write_table("in.csv", [["prompt", "Context"], ["Price?", cell], ["Price?", ""]])
    cli("batch", "in.csv", "--out", "out.jsonl", "-n", 1, *flags)
    answered, blank = read_lines("out.jsonl")
    [claim] = answered["claims"]
    assert (claim["verdict"], claim["evidence"][0]["source"]) == ("contradicted", cell != PLANS)
    assert "context is empty" in blank["error"]
    assert PLANS in server.chats[0]["messages"][0]["content"]


def test_samples_drawn_without_the_column_still_replay(cli, server, flags):
    write_table("in.csv", [["prompt", "context"], ["Price?", PLANS]])
    cli("batch", "in.csv", "--out", "old.jsonl", "-n", 1, "--ignore-context", *flags)
    shown = cli("batch", "in.csv", "--out", "new.jsonl", "-n", 1, "--offline", *flags)
    assert read_lines("new.jsonl")[0]["text"] == "Answer to Price?"
    assert "without the context" in shown.stderr
    resumed = cli("batch", "in.csv", "--out", "old.jsonl", "-n", 1, *flags)
    assert (resumed.exit_code, "without their context are kept" in resumed.stderr) == (0, True)


def test_the_library_takes_a_context_for_each_prompt(server, hosted):
    serve(server, [WRONG])
    prompts = [{"prompt": "Price?", "context": context} for context in (PLANS, WRONG)]
    assert [answer.claims.score for answer in robust_answers(prompts, n=1, **hosted)] == [0, 1]


def test_evaluate_samples_with_the_context_and_saves_it(server, hosted):
    server.chat = lambda body: RIGHT if PLANS in body["messages"][0]["content"] else WRONG
    rows = [{"prompt": f"Price {i}?", "context": PLANS, "gold": "$49"} for i in range(3)]
    assert evaluate(rows, gold="gold", n=2, save="labels.jsonl", **hosted).accuracy == 1
    assert read_lines("labels.jsonl")[0]["context"] == [PLANS]


ASKED = [{"role": "system", "content": PLANS}, {"role": "user", "content": "Price?"}]
CALLED = [
    {"role": "user", "content": "Price?"},
    {"type": "function_call", "call_id": "c", "name": "prices", "arguments": "{}"},
    {"type": "function_call_output", "call_id": "c", "output": PLANS},
]


def as_output(text):
    return [
        {"type": "reasoning"},
        {
            "type": "message",
            "role": "assistant",
            "content": [{"type": "output_text", "text": text}],
        },
    ]


LOGS = {
    "columns": lambda text: {"question": "Price?", "context": [PLANS], "answer": text},
    "ragas": lambda text: {"user_input": "Price?", "retrieved_contexts": [PLANS], "response": text},
    "chat": lambda text: {"request": {"messages": ASKED}, "response": chat_body(text)},
    "bodies": lambda text: {
        "request": {"body": json.dumps({"messages": ASKED})},
        "response": {"body": chat_body(text)},
    },
    "turns": lambda text: {"messages": [*ASKED, {"role": "assistant", "content": text}]},
    "responses": lambda text: {
        "request": {"input": CALLED},
        "response": {"output": as_output(text)},
    },
}


@pytest.mark.parametrize("shape", LOGS)
@pytest.mark.parametrize("out", ["out.jsonl", "out.csv"])
def test_audit_reads_logs_and_gives_the_share_with_its_interval(cli, shape, out):
    write_lines("log.jsonl", map(LOGS[shape], [RIGHT, WRONG, RIGHT, RIGHT]))
    shown = cli("audit", "log.jsonl", "--out", out, "--report", "worst.html")
    assert "1 of 4 replies are unfaithful: 25.0% (95% interval 4.6% to 69.9%)" in shown.stdout
    page = Path("worst.html").read_text()
    assert "Row 2" in page and "Row 1" not in page and f"“<bdi>{RIGHT}" in page


def test_audit_has_error_rows_and_leaves_out_what_makes_no_claim(cli):
    called = chat_body(None, tool_calls=[tool_call("prices", {})])
    rows = [
        LOGS["chat"](WRONG),
        {"messages": ASKED},
        {"reply": RIGHT, "prompt": "Price?"},
        LOGS["chat"](RIGHT) | {"response": called},
    ]
    write_lines("log.jsonl", rows)
    shown = cli("audit", "log.jsonl", "--out", "out.jsonl")
    assert (shown.exit_code, shown.stdout[:6]) == (1, "1 of 1")
    wrong, failed, sourceless, mute = read_lines("out.jsonl")
    assert [row["faithful"] for row in (wrong, sourceless, mute)] == [False, None, None]
    assert "no reply" in failed["error"]


def test_audit_stops_at_its_budget_and_resumes(cli, server, flags):
    asked = serve(server)
    write_table(
        "log.csv", [["said", "context"], *([f"Pro costs ${i}.", PLANS] for i in range(45, 51))]
    )
    arguments = ["audit", "log.csv", "--out", "out.csv", "--reply-column", "said", *flags]
    assert cli(*arguments, "--max-requests", 2).exit_code == 1
    shown = cli(*arguments)
    assert "5 of 6 replies" in shown.stdout and "Decided by mock" in shown.stdout
    assert len(asked) == 6


def test_audit_tries_again_where_the_judge_failed(cli, server, flags):
    write_lines("log.jsonl", [LOGS["columns"](WRONG)])
    server.chat = lambda body: error(400, "context length exceeded")
    failed = cli("audit", "log.jsonl", "--out", "out.jsonl", *flags)
    assert (failed.exit_code, "--no-judge" in failed.stdout) == (1, True)
    serve(server)
    assert cli("audit", "log.jsonl", "--out", "out.jsonl", *flags).exit_code == 0
    assert read_lines("out.jsonl")[0]["read_by"] == "judge"


def test_audit_names_a_missing_column(cli):
    write_table("log.csv", [["said", "context"], [RIGHT, PLANS]])
    assert "--reply-column" in cli("audit", "log.csv", "--out", "out.csv").stderr
