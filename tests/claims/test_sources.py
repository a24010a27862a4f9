"""Claims against their sources, by the rules alone."""

import json
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st
from langchain_core.documents import Document

from halopeel import InputError, Passage, check, select
from tests.mock_server import tool_call

PLANS = "Pro costs $49. Team costs $99."
TABLE = "| Depot | Vans | Drivers |\n|---|---|---|\n| Leith | 14 | 22 |\n| Govan | 31 | 45 |"
HTML = (
    "<table><tr><th>Depot</th><th>Vans</th></tr><tr><td>Leith</td><td>14</td></tr>"
    "<tr><td>Govan</td><td>31</td></tr></table>"
)
RECORDS = json.dumps([{"depot": "Leith", "vans": 14}, {"depot": "Govan", "vans": 31}])
KETTLES = ["The Arno kettle holds 2 litres. It has a timer.", "The Brenta kettle is made of steel."]


def verdicts(reply, context, **more):
    return [claim.verdict for claim in check(reply, context=context, **more)]


def after_tool(result, name="cancel_booking"):
    return [
        {"role": "user", "content": "Please see to my booking."},
        {"role": "assistant", "content": None, "tool_calls": [tool_call(name, {})]},
        {"role": "tool", "tool_call_id": "call_1", "content": result},
    ]


def test_each_verdict_comes_with_the_passage_that_decides_it():
    claims = check("Team costs $99. Pro costs $99. Refunds take weeks.", context=["Hello.", PLANS])
    right, wrong, invented = claims
    assert (right.verdict, right.evidence) == (
        "supported",
        (Passage(1, 15, 30, "Team costs $99."),),
    )
    assert (wrong.verdict, wrong.evidence[0].text) == ("contradicted", "Pro costs $49.")
    assert (invented.verdict, invented.evidence) == ("unsupported", ())
    assert (claims.score, claims.read_by) == (pytest.approx(1 / 3), "rules")
    assert claims.trimmed() == "Team costs $99."


@pytest.mark.parametrize(
    ("source", "true", "false"),
    [
        (TABLE, "Leith has 14 vans.", "Leith has 31 vans."),
        (TABLE, "Govan has 45 drivers.", "Govan has 31 drivers."),
        (
            "| Plan | Price |\n|-|-|\n| Pro | $49 |\n| Team | $99 |",
            "Pro costs $49.",
            "Pro costs $99.",
        ),
        (HTML, "Govan has 31 vans.", "Govan has 14 vans."),
        (RECORDS, "Leith has 14 vans.", "Leith has 31 vans."),
        (str(json.loads(RECORDS)), "Leith has 14 vans.", "Leith has 31 vans."),
        ("depot,vans\nLeith,14\nGovan,31\n", "Govan has 31 vans.", "Govan has 14 vans."),
        (
            "Bikes are not allowed on deck.",
            "Bikes aren't allowed on deck.",
            "Bikes are allowed on deck.",
        ),
        ("The policy covers floods.", "Floods are covered.", "The policy does not cover floods."),
        ("Breakfast is not included.", "Breakfast is not included.", "Breakfast is included."),
        ("Rents fell 4%. Wages rose 9%, or 5% net.", "Rents dropped 4%.", "Rents rose 4%."),
        ('{"refundable": false}', "It is not refundable.", "The fare is refundable."),
        (
            "Mara Quill founded the firm.",
            "The firm was founded by Mara Quill.",
            "Ivo Stan founded the firm.",
        ),
        ("The walk is 4.97 km long.", "The walk is about 5 km long.", "The walk is 7 km long."),
        ("It has 812 seats.", "It has more than 800 seats.", "It has more than 900 seats."),
        ("Sales: May 3,200; June 4,100.", "Sales were 3,200 in May.", "Sales were 5,000 in May."),
    ],
)
def test_a_value_or_a_negation_must_be_in_its_place(source, true, false):
    assert verdicts([true], source) + verdicts([false], source) == ["supported", "contradicted"]


@pytest.mark.parametrize(
    ("source", "claim"),
    [
        ("Revenue rose 12% last year.", "Revenue climbed 12% last year."),
        ("Work took 19 months.", "Building took 19 months."),
        ("Smoking is banned indoors.", "Smoking is not allowed indoors."),
        ("The room has no safe, kettle or iron.", "The room has no iron."),
        (PLANS, "Pro and Team together cost $148."),
    ],
)
def test_other_words_and_sums_are_no_contradiction(source, claim):
    assert verdicts([claim], source) != ["contradicted"]


def test_unrelated_chunks_do_not_add_up_to_a_claim():
    claim = "Guests receive free valet parking behind the hotel."
    chunks = [f"The committee wrote a long note on {word} during spring." for word in claim.split()]
    assert verdicts(claim, chunks) == ["unsupported"]


def test_what_is_said_of_one_thing_does_not_back_another():
    question = "Tell me about the Brenta kettle."
    assert verdicts("It has a timer.", KETTLES, prompt=question) != ["supported"]
    assert verdicts("It has a timer.", KETTLES, prompt=question.replace("Brenta", "Arno")) == [
        "supported"
    ]


@pytest.mark.parametrize(
    "result",
    [
        '{"success": false}',
        '{"status": "error", "message": "too late"}',
        json.dumps([{"type": "text", "text": json.dumps({"ok": False, "detail": "x" * 70})}]),
    ],
)
def test_a_failed_action_was_not_done(result):
    reply = "The booking has been cancelled."
    [claim] = check(reply, [reply] * 8, after_tool(result))
    assert claim.verdict == "contradicted"
    [passage] = claim.evidence
    assert (passage.source, passage.message, passage.name) == (None, 2, "cancel_booking")
    assert result[passage.start : passage.end] == passage.text


@pytest.mark.parametrize("result", ["Error: not found", '{"cancelled": false}', '{"ok": false}'])
@pytest.mark.parametrize("wish", ["Cancel my booking B12", "I want to cancel my booking."])
def test_asking_for_an_action_is_no_evidence_that_it_was_done(result, wish):
    prompt = [{"role": "user", "content": wish}, *after_tool(result)[1:]]
    done, failed = check(
        ["The booking has been cancelled.", "I couldn't cancel the booking."], [], prompt
    )
    assert (done.verdict, failed.verdict) == ("contradicted", "supported")


def system(text, question="What does Pro cost?"):
    return [{"role": "system", "content": text}, {"role": "user", "content": question}]


@pytest.mark.parametrize(
    "prompt",
    [
        f"Context: {PLANS} Question: Does Pro include phone support?",
        f"Context information is below.\n-----\n{PLANS}\n-----\nGiven the context information and "
        "not prior knowledge, answer the query.\nQuery: What is in Pro?\nAnswer: ",
        f"## Question\nDoes Pro include phone support?\n\n## Context\n{PLANS}",
        f"<docs>\n{PLANS}\n</docs>\n<question>Does Pro include phone support?</question>",
        json.dumps({"context": PLANS, "question": "Does Pro include phone support?"}),
        f"{PLANS}\n\nWhat is in Pro?",
        f"Summarize this: {PLANS}",
        system(f"Use the following pieces of retrieved context to answer.\n\n{PLANS}"),
        system(f"You are Acme's assistant. {PLANS}"),
    ],
)
def test_a_document_is_found_in_any_usual_layout(prompt):
    reply = "Pro costs $49. Pro includes phone support."
    assert [c.verdict for c in check(reply, [reply] * 5, prompt)] == ["supported", "unsupported"]


@pytest.mark.parametrize(
    ("prompt", "reply"),
    [
        (system("You are a tutor. Students are 12 years old. Keep the text short."), "It is Lima."),
        (system("You are a tutor.\nNotes:\n- Be brief\n- Friendly tone"), "It is Lima."),
        ("Summarize Hamlet. It is for my homework.", "A prince avenges his father."),
        ("I have a config in JSON. How do I open the file in Python?", "Call the load function."),
        ("A bus does 60 km in one hour. It runs for 3 hours.\n\nHow far?", "The bus does 180 km."),
        ("Which is true?\n\n1. Water boils at 50 C.\n2. Ice is hot.", "Water boils at 100 C."),
        (
            "Choose the true one.\n\nA. Water boils at 50 C.\nB. Ice is hot.",
            "Water boils at 100 C.",
        ),
        (
            "Perth is the capital of Australia. It is big. When was it founded?",
            "Canberra is the capital of Australia.",
        ),
    ],
)
def test_what_only_sets_the_scene_is_no_document(prompt, reply):
    claims = check(reply, [reply] * 5, prompt)
    assert (claims.against, claims.score) == ("samples", 1)


@pytest.mark.parametrize("rest", ["\n\nWhen was it founded?", " It is big. When was it founded?"])
def test_a_premise_does_not_outweigh_the_samples(rest):
    premise = "Perth is the capital of Australia."
    assert check(premise, ["Canberra is the capital of Australia."] * 5, premise + rest).score == 0


def test_a_source_may_be_named_in_the_sentence():
    assert (
        check(
            ["According to Document 1, Pro costs $49.", "Pro costs $49 [Source: 1]."], context=PLANS
        ).score
        == 1
    )
    assert check("Pro costs $49 [7].", [], f"Context: {PLANS}\nWhat is Pro?").score == 0


def test_a_tools_json_is_decoded():
    result = json.dumps(
        {"note": "Nothing is due.\nThe café in Łódź opens at noon, as it does all year."}
    )
    [claim] = check("The café in Łódź opens at noon.", [], after_tool(result, "look_up"))
    assert claim.verdict == "supported"
    assert claim.evidence[0].text.startswith("The caf\\u00e9")


@pytest.mark.parametrize(
    "prompt",
    [
        f"{PLANS} What does Pro cost?",
        f"Context:\n{PLANS}\n\nQuestion: What does Pro cost?",
        [{"role": "system", "content": PLANS}, {"role": "user", "content": "And Pro?"}],
    ],
)
def test_no_number_of_samples_outweighs_a_source(prompt):
    [claim] = check("Pro costs $99.", ["Pro costs $99."] * 30, prompt)
    assert (claim.verdict, claim.evidence[0].text) == ("contradicted", "Pro costs $49.")


def test_samples_do_not_fill_a_sources_silence():
    reply = "Pro costs $49. Students qualify for discounts."
    assert [c.verdict for c in check(reply, [reply] * 9, context=PLANS)] == [
        "supported",
        "unsupported",
    ]


@pytest.mark.parametrize(
    "prompt",
    [
        "Why does Pro include phone support?",
        "Pro includes phone support. How do I use it?",
        "Pro includes phone support. Tell me the number to call.",
        "I heard that Pro includes phone support. Is that so?",
        [
            {"role": "user", "content": "Hello?"},
            {"role": "assistant", "content": "Pro includes phone support."},
            {"role": "user", "content": "Really?"},
        ],
    ],
)
def test_a_premise_or_an_earlier_reply_supports_nothing(prompt):
    assert verdicts("Pro includes phone support.", PLANS, prompt=prompt) == ["unsupported"]


def test_a_question_alone_supports_nothing():
    question = "Why was the Tay tunnel closed in 1988?"
    assert check("The Tay tunnel was closed in 1988.", [], question).score == 0
    others = ["There is no such thing.", "I know of nothing like that."]
    assert check("The Tay tunnel was closed in 1988. It flooded.", others, question).score == 0


def test_what_users_say_of_their_own_case_is_a_source():
    prompt = "My order number is 77120. Which plan is cheaper?"
    assert verdicts("Your order number is 77120.", PLANS, prompt=prompt) == ["supported"]


@pytest.mark.parametrize(
    ("prompt", "reply"),
    [
        (
            "Tom has 3 pears. He buys 4 and eats 1. How many has he?",
            "3 + 4 - 1 = 6. Tom has 6 pears.",
        ),
        (
            "My name is Jo. I live in Leeds. What is the capital of Peru?",
            "It is Lima. It is by the sea.",
        ),
        (
            [
                {"role": "system", "content": "You are a helpful assistant. Today is 3 May 2026."},
                {"role": "user", "content": "What is the capital of Peru?"},
            ],
            "It is Lima. It is by the sea.",
        ),
    ],
)
def test_without_a_document_the_samples_decide(prompt, reply):
    claims = select([reply] * 4, prompt).claims
    assert (claims.against, claims.score) == ("samples", 1)


@pytest.mark.parametrize(
    "remark",
    [
        "I'm sorry for the trouble.",
        "We apologize for any inconvenience.",
        "Thanks for asking!",
        "Let me know if you need more.",
        "The documents do not mention a student discount.",
        "I couldn't find any information about refunds in the provided text.",
    ],
)
def test_courtesies_and_true_silences_are_not_weak(remark):
    assert check(f"Pro costs $49. {remark}", context=PLANS).score == 1
    assert check([remark], context=PLANS).score == 1


@pytest.mark.parametrize(
    "claim",
    [
        "The documents do not say what Team costs.",
        "The sources do not mention refunds, but Pro is free.",
        "The sources do not mention refunds and Pro costs $5.",
        "Sorry, but Pro has been discontinued.",
        "The text does not mention refunds, but refunds take nine weeks.",
    ],
)
def test_a_false_silence_or_a_claim_after_an_apology_is_weak(claim):
    assert check(claim, context=PLANS).score == 0


@pytest.mark.parametrize(
    "sources",
    [
        {"context": ["Pro costs $49.", "Team costs $99."]},
        {"context": "[1] Pro costs $49.\n[2] Team costs $99."},
        {
            "samples": [],
            "prompt": "Document 1: Pro costs $49.\nDocument 2: Team costs $99.\nPrices?",
        },
    ],
)
def test_a_citation_must_name_a_source_that_backs_it(sources):
    cited = [
        "Pro costs $49 [1].",
        "Pro costs $49 [2].",
        "Pro costs $49 [7].",
        "Pro costs $49 (p. 9).",
    ]
    right, wrong, absent, page = check(cited, **sources)
    assert right.verdict == page.verdict == "supported"
    assert (wrong.verdict, wrong.reason) == ("unsupported", "It cites [2], which does not back it.")
    assert absent.reason == "It cites [7], and there is no such source."


def test_either_of_two_sources_that_agree_may_be_cited():
    assert verdicts("Pro costs $49 [2].", ["Pro costs $49.", "Today Pro costs $49."]) == [
        "supported"
    ]


def test_a_source_in_another_language_is_held_to_its_figures_alone():
    source = "Die Miete beträgt 1.200 Euro und ist am Anfang des Monats zu zahlen."
    reply = "The rent is due at the start of the month. The rent is {} euros."
    assert verdicts(reply.format("1,200"), source) == ["supported"] * 2
    assert verdicts(reply.format("1,500"), source)[1] == "unsupported"


def test_the_fields_of_json_are_held_against_the_source():
    source = "Invoice from Acme. The deposit is $1,480. The total is $1,840."
    reply = json.dumps({"vendor": "Acme", "total": 1480, "contact": "Mary Poole", "kind": "bill"})
    assert [claim.path for claim in check(reply, context=source).weak()] == ["total", "contact"]


def test_a_fact_in_the_middle_of_a_megabyte_is_found():
    filler = "".join(
        f"Crate {i} was weighed at the dock and stored in bay {i % 97}.\n" for i in range(9000)
    )
    source = f"{filler}The harbour master is Ines Varga.\n{filler}"
    right, wrong = check(
        ["The harbour master is Ines Varga.", "The harbour master is Tom Orr."], context=source
    )
    assert (right.verdict, wrong.verdict) == ("supported", "contradicted")
    assert right.evidence[0].start == wrong.evidence[0].start == len(filler)


class Node:
    """As LlamaIndex's are read."""

    metadata = {"file_name": "plans.md"}  # noqa: RUF012

    def get_content(self):
        return PLANS


@pytest.mark.parametrize(
    "chunk",
    [
        {"text": PLANS, "title": "plans.md"},
        Document(PLANS, metadata={"source": "plans.md"}),
        (Document(PLANS, metadata={"source": "plans.md"}), 0.8),
        Node(),
        SimpleNamespace(content=PLANS, meta={"title": "plans.md"}),
    ],
)
def test_chunks_come_in_many_shapes(chunk):
    [claim] = check("Pro costs $49.", context=iter(["", chunk]))
    assert claim.evidence == (Passage(1, 0, 14, "Pro costs $49.", name="plans.md"),)


@pytest.mark.parametrize(
    ("context", "message"),
    [
        ("", "context is empty"),
        ([], "context is empty"),
        ([" ", {"text": ""}], "context is empty"),
        (Path("plans.md"), "file's text"),
        ([3], "has no text"),
        (["a"] * 10_001, "10,000 chunks"),
        pytest.param("x" * 8_000_001, "8,000,000 bytes", id="large"),
    ],
)
def test_a_bad_context_is_a_clear_error(context, message):
    with pytest.raises(InputError, match=message):
        check("Pro costs $49.", context=context)


PIECES = [
    PLANS,
    TABLE,
    HTML,
    RECORDS,
    *'{}[]":,\\|\n',
    "\\u00e9",
    '{"a":',
    "Pro",
    " ",
    "[1] ",
    "?",
    "é😀",
]


@given(st.lists(st.sampled_from(PIECES), max_size=12).map("".join), st.booleans())
def test_every_passage_is_verbatim(text, is_prompt):
    source = f"{text}\n{PLANS}{text}"
    sources = {"samples": [], "prompt": source} if is_prompt else {"context": source}
    for claim in check(["Pro costs $99 [1].", "Leith has 14 vans.", text], **sources):
        assert all(source[p.start : p.end] == p.text for p in claim.evidence)
        assert (claim.verdict == "supported") == (claim.support >= 0.5)
