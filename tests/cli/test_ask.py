import json
import re
import signal
from html.parser import HTMLParser
from pathlib import Path

import pytest

HOSTILE = "<script>alert(1)</script> \x1b]0;title\x07 [bold]x[/bold] \u202e $answer"


def test_the_answer_is_alone_on_standard_output(cli, flags, server):
    server.script("Sydney", *["Canberra"] * 15)
    result = cli("ask", "Which city is the capital?", *flags)
    assert (result.exit_code, result.stdout) == (0, "Canberra\n")
    for shown in ("0.88 (15 of 16 samples agree", "1× Sydney", "16 requests"):
        assert shown in result.stderr


def test_json_from_standard_input(cli, flags):
    result = cli("ask", "-", "--json", *flags, stdin="q\n".encode("utf-16"))
    assert json.loads(result.stdout)["text"] == "Answer to q"


def test_abstaining_has_its_own_exit_code(cli, flags):
    result = cli("ask", "q", "-n", 2, "--min-confidence", 0.9, *flags)
    assert (result.exit_code, result.stdout) == (3, "I am not sure enough to answer.\n")


@pytest.mark.parametrize(
    ("arguments", "code", "message"),
    [
        ([""], 2, "empty"),
        (["q", "-n", 0], 2, "'n'"),
        (
            ["q", "--config", "typo.toml"],
            2,
            "typo.toml: Unknown setting 'modle'. Did you mean 'model'",
        ),
        (["q", "--model", "gpt-4o"], 2, "OPENAI_API_KEY"),
        (["q", "--embedder", "bert"], 2, "voyage:MODEL"),
        (["q", "--api-key-env", "sk-secret"], 2, "not the key itself"),
        (["q", "--offline"], 1, "samples 1 to 16"),
    ],
)
def test_bad_input_gets_one_line(cli, arguments, code, message):
    Path("typo.toml").write_text("modle = 'x'")
    result = cli("ask", *arguments)
    # On a slow machine, a line of progress may come first.
    [line] = [line for line in result.stderr.splitlines() if not line.startswith("Sampling: ")]
    assert (result.exit_code, result.stdout) == (code, "")
    assert message in line
    assert "secret" not in line


def test_model_text_stays_text(cli, flags, server):
    server.script(HOSTILE + " 1", *[HOSTILE + " 2"] * 3)
    result = cli("ask", HOSTILE, "-n", 4, "--report", "r.html", *flags)
    page = Path("r.html").read_text(encoding="utf-8")
    assert "\\x1b]0;title\\x07 [bold]x[/bold]" in result.stdout
    assert not set("\x1b\x07\u202e") & set(result.output + page)

    tags, parser = [], HTMLParser()
    parser.handle_starttag = lambda tag, attributes: tags.append((tag, dict(attributes)))
    parser.feed(page)
    assert "script" not in dict(tags)
    assert all(a.get("href", "#").startswith("#") and "src" not in a for _, a in tags)


def test_the_report_orders_by_depth_and_marks_differences(cli, flags, server):
    server.script("It sank in 1921.", " ", *["It sank in 1912."] * 3)
    cli("ask", "When?", "-n", 5, "--concurrency", 1, "--report", "out/r.html", *flags)
    page = Path("out/r.html").read_text(encoding="utf-8")
    assert "It sank in <mark>1921</mark>." in page
    assert re.findall(r'id="s(\d)"', page) == ["3", "1", "2"]
    assert "3 identical" in page


def test_ctrl_c_abandons_requests_in_flight(flags, server, spawn, wait_until):
    server.latency = 600
    process = spawn("ask", "q", *flags)
    wait_until(lambda: len(server.chats) == 16)
    process.send_signal(signal.SIGINT)
    _, err = process.communicate(timeout=60)
    assert (process.returncode, len(err.splitlines())) == (130, 1)
