import re
from dataclasses import replace
from xml.etree import ElementTree

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from halopeel import check, select
from halopeel.claims import Claim, Claims, score_claims
from halopeel.report.page import render_report
from halopeel.report.reply import render_markdown

PIECES = [*"*_`|>#§ \n", "**", "- ", "\n\n", "|-|-|\n", "It is 7. ", "<script>", "&lt;", "```"]
PIECES += ["[a](javascript:b)", "![a](http://x/y)", "<http://x>", "北京。"]
TAGS = "div p span small b bdi em strong s code pre ul ol li blockquote table thead tbody tr th td"
BIO = "Jan Maes was a Flemish painter. He was born in {}. He painted harbours."


def tree(reply, samples):
    markup = render_markdown(reply, score_claims(reply, samples, backing=None))
    markup = re.sub(r"<(br|hr)\b[^>]*>|&nbsp;", " ", markup)
    return ElementTree.fromstring(f"<div>{markup}</div>")


def body(answer, prompt="Where?"):
    return render_report(prompt, answer).split("</style>")[1]


@settings(derandomize=True, deadline=None, max_examples=200)
@given(st.lists(st.sampled_from(PIECES), max_size=14).map("".join))
def test_any_reply_gives_well_formed_markup_that_does_nothing(reply):
    root = tree(reply, ["It is 8."])
    for element in root.iter():
        assert element.tag in TAGS.split() or re.fullmatch("h[3-6]", element.tag)
        assert set(element.attrib) <= {"class", "title", "dir", "start", "style"}
    assert not re.search("§[0-9a-f]{12}", "".join(root.itertext()))


@pytest.mark.parametrize(
    ("frame", "path"),
    [
        ("- Life\n  - He was born in {}.", "ul/li/ul/li"),
        ("**He was born in {}.** He painted.", "p/strong"),
        ("| Who | Born |\n|-|-|\n| Jan Maes | {} |", "table/tbody/tr/td"),
    ],
)
def test_shading_survives_markdown(frame, path):
    root = tree(frame.format("Ghent"), [frame.format("Leiden")] * 3)
    assert "Ghent" in root.findall(f"{path}/span[@class='hp-weak']")[-1].text
    assert "Leiden ×3" in "".join(root.itertext())


@pytest.mark.parametrize("reply", ["So 2*3*4 is 24.", r"It is \(x\).", "def f():\n    return 1"])
def test_formulas_and_code_keep_their_characters(reply):
    assert "".join(tree(reply, [reply]).itertext()) == reply


def test_what_was_trimmed_is_struck_out():
    answer = select([BIO.format(city) for city in ("Ghent", "Leiden", "Turin")], trim=0.5)
    [struck] = re.findall("<del[^>]*>(.*?)</del>", body(answer))
    assert struck.startswith("He was born in")


def test_the_summary_comes_first_and_names_a_panel():
    answer = select(["Ghent"] * 3 + ["Leiden"], "Where?")
    samples = tuple(replace(s, model=m) for s, m in zip(answer.samples, "aabb", strict=True))
    answer = replace(answer, samples=samples, probability=0.61, escalated=True, abstained=True)
    summary = re.sub("<.*?>", "", body(answer).split("<h2>")[0]).replace("&nbsp;", " ")
    for shown in ("0.61 probability", "Abstained", "Escalated", "Ghent a ×2, b ×1", "Leiden b ×1"):
        assert shown in summary


def test_many_samples_and_a_long_prompt_are_folded():
    page = body(select(["Ghent"] * 900 + [f"{i}" for i in range(100)]), "word " * 500)
    assert page.count("<article") == 101
    assert page.count("<a href") <= 40
    assert "900 identical" in page
    assert "All 2,499 characters</summary>" in page


def test_a_notebook_shows_fields_with_styles_that_stay_inside():
    replies = ['{"total": 12}'] * 3
    for result in (select(replies), check('{"total": 21}', replies)):
        style, markup = result._repr_html_().split("</style>")
        assert "<code>total</code>" in markup
        assert "mathjax_ignore" in style
        assert all(rule.startswith(".halopeel") for rule in re.findall(r"}\s*([^{]+){", style))
    assert "<bdi>12</bdi></b>&nbsp;×3" in markup


def test_a_long_prompt_shows_its_question_before_it_is_unfolded():
    prompt = "Read this. " + "Filler goes here. " * 500 + "Who signed it?"
    [opening, *_] = re.findall('class="hp-opening"[^>]*>(.*?)<', body(select(["Ann"] * 2), prompt))
    assert opening.startswith("Read this.")
    assert opening.endswith("Who signed it?")


@pytest.mark.parametrize(("support", "shown"), [(0.129, "0.13"), (0.499, "0.49"), (0.5, "0.50")])
def test_the_report_and_the_terminal_round_alike(support, shown):
    claims = Claims((Claim("It is 7.", 0, 8, support),), "It is 7.")
    assert f'title="Support {shown}"' in claims._repr_html_()
    assert claims[0].shown_support == shown


def test_weak_claims_show_as_text_in_a_notebook():
    weak = check("Pro costs $49. <b>Team</b> costs $7.", context="Pro costs $49.").weak()
    shown = weak._repr_html_().split("</style>")[1]
    assert ("&lt;b&gt;Team" in shown, "Claim(" in shown) == (True, False)
    assert "No claim is weak" in check("It is 7.", context="It is 7.").weak()._repr_html_()
