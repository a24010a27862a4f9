"""Which tool calls are one camp, and which are left out."""

import pytest

from halopeel import NoAnswerError, robust_answer
from halopeel.providers import Completion
from halopeel.testing import ScriptedSampler
from tests.judge.judges import WET, capable
from tests.mock_server import tool_call

TEXT = {"type": "string"}
PARAMETERS = {
    "search": {"query": TEXT, "limit": {"type": "integer", "default": 5}},
    "sql": {"query": TEXT},
    "email": {"to": TEXT, "subject": TEXT, "body": TEXT},
    "refund": {"order_id": TEXT, "amount": {"type": "number"}, "reason": TEXT},
    "weather": {
        "city": TEXT,
        "unit": {"$ref": "#/$defs/Unit", "default": "C"},
        "day": {"type": "string", "default": None},
        "where": {"properties": {"country": {"type": "string", "default": "NO"}}},
    },
    "ticket": {"message": {"enum": ["open the case now", "close the case now"]}},
    "shell": {"command": TEXT},
    "Search": {"__arg1": TEXT, "search_folder": TEXT},
    "get_order": {"query": TEXT},
    "write_file": {"content": TEXT},
    "create_event": {"title": TEXT},
    "pay": {
        "payee": TEXT,
        "instruction": TEXT,
        "amount": {"type": "number", "multipleOf": 0.01},
        "card": {"required": ["pin"], "properties": {"pin": {"type": "string", "nullable": True}}},
    },
}
TOOLS = [
    {
        "type": "function",
        "function": {
            "name": name,
            "parameters": {
                "type": "object",
                "properties": properties,
                "required": [next(iter(properties))],
                "$defs": {"Unit": {"enum": ["C", "F"]}},
            },
        },
    }
    for name, properties in PARAMETERS.items()
]


def calling(name, *arguments):
    return Completion("", tool_calls=[tool_call(name, each) for each in arguments])


def answer_from(replies, tools=TOOLS, **options):
    sampler = ScriptedSampler(replies)
    return robust_answer(
        "Do it.", sampler=sampler, n=len(replies), tools=tools, embedder="builtin", **options
    )


def mail(body, to="kim@example.org"):
    return {"to": to, "subject": f"About this: {body[:9]}", "body": body}


def refund(reason, order_id="A-17", amount=20):
    return {"order_id": order_id, "amount": amount, "reason": reason}


def test_an_agent_gets_to_its_first_search():
    queries = ["ferry timetable", "when does the ferry sail 2026", "ferries", "top 10 ferry times"]
    queries += ["DFDS Oslo ferry times", "create ferry table from port list", "ferry() hours"]
    replies = [calling("search", {"query": query}) for query in queries]
    replies.append(calling("search", {"query": "ferry hours"}, {"query": "boat hours"}))
    answer = answer_from(replies, min_confidence=0.5)
    assert (len(answer.camps), answer.abstained, answer.read_by) == (1, False, "rules")
    assert answer.tool_calls == list(replies[answer.index].tool_calls)


@pytest.mark.parametrize(
    ("tool", "ours", "theirs"),
    [
        ("email", mail("We have sent you $20."), mail("Your $20 is on its way.")),
        ("refund", refund("It came in pieces."), refund("broken")),
        ("search", {"query": "ferry"}, {"query": "ferry", "limit": 5}),
        ("Search", {"__arg1": "ferry times"}, {"__arg1": "boat timetable", "search_folder": None}),
        ("create_event", {"title": "Lunch with Kim"}, {"title": "Team Lunch"}),
        ("pay", *[{"payee": "Kim", "amount": 19.99, "card": {"pin": None}}] * 2),
        ("weather", {"city": "Oslo"}, {"city": "Oslo", "unit": "C", "day": None}),
        ("weather", {"city": "Oslo", "where": {}}, {"city": "Oslo", "where": {"country": "NO"}}),
    ],
)
def test_one_camp(tool, ours, theirs):
    answer = answer_from([calling(tool, ours), calling(tool, theirs)])
    assert [camp.indices for camp in answer.camps] == [(0, 1)]


@pytest.mark.parametrize(
    ("tool", "ours", "theirs"),
    [
        ("email", mail("It is on its way."), mail("It is on its way.", to="kit@example.org")),
        ("email", mail("We have sent you $20."), mail("We have sent you $200.")),
        ("refund", refund("It came in pieces."), refund("It came in pieces.", order_id="A-18")),
        ("refund", refund("It came in pieces."), refund("It was all broken.", amount=25)),
        ("search", {"query": "ferry"}, {"query": "ferry", "limit": 6}),
        ("search", {"query": "order 48213 status"}, {"query": "order 48214 status"}),
        ("sql", {"query": "drop view sales"}, {"query": "truncate users"}),
        ("get_order", {"query": "ORD-12"}, {"query": "ORD-57"}),
        ("get_order", {"query": "15% of 240"}, {"query": "25% of 240"}),
        ("Search", *({"__arg1": "tax", "search_folder": name} for name in ("inbox", "spam"))),
        ("write_file", {"content": "debug: true for now"}, {"content": "debug: false for now"}),
        ("pay", *({"payee": f"The Bank of the {side} of Wales"} for side in ("North", "South"))),
        ("pay", *({"payee": "A", "instruction": f"Send it to {who}"} for who in ("Kim", "Kit"))),
        ("sql", {"query": "select name from staff"}, {"query": "delete from staff"}),
        ("shell", {"command": "rm the file in the old folder"}, {"command": "cat the file in it"}),
        ("ticket", {"message": "open the case now"}, {"message": "close the case now"}),
        ("weather", {"city": "Oslo"}, {"city": "Oslo", "unit": "F"}),
        ("weather", {"city": "San Jose del Cabo"}, {"city": "San Jose del Monte"}),
    ],
)
def test_two_camps(tool, ours, theirs):
    assert len(answer_from([calling(tool, ours), calling(tool, theirs)]).camps) == 2


def test_sending_twice_is_not_sending_once():
    once, twice = (calling("email", *[mail("It is on its way.")] * count) for count in (1, 2))
    assert len(answer_from([once, twice]).camps) == 2


def test_a_default_that_others_leave_out_is_no_weak_claim():
    spelled, bare = {"city": "Oslo", "unit": "C"}, {"city": "Oslo"}
    answer = answer_from([calling("weather", each) for each in [spelled] * 3 + [bare] * 2])
    assert {claim.support for claim in answer.claims} == {1}


@pytest.mark.parametrize(
    "wrong",
    [
        calling("weather", {"city": "Oslo", "unit": "K"}),
        calling("weather", {"unit": "C"}),
        calling("weather", {"city": 7}),
        calling("weather", {"city": None}),
        calling("pay", {"payee": "Kim", "amount": 19.995}),
        calling("wether", {"city": "Oslo"}),
    ],
)
def test_a_call_that_does_not_fit_is_left_out(wrong):
    answer = answer_from([wrong, wrong, calling("weather", {"city": "Bergen"})])
    assert (answer.index, answer.samples[0].left_out) == (2, "invalid")
    with pytest.raises(NoAnswerError, match=r"2 invalid.*(does not fit|no tool named)"):
        answer_from([wrong, wrong])


@pytest.mark.parametrize("schema", [{"type": "dict"}, {"$ref": "#"}, {"properties": 3}, None])
def test_a_schema_that_cannot_be_applied_leaves_nothing_out(schema):
    tools = [{"type": "function", "function": {"name": "f", "parameters": schema}}]
    assert answer_from([calling("f", {"a": 1})] * 2, tools).confidence == 0.5


def test_a_gateway_may_respell_a_tools_name():
    schema = {"properties": {"seats": {"type": "integer", "default": 1}}}
    tools = [{"type": "function", "function": {"name": "taxi.book", "parameters": schema}}]
    replies = [calling("taxi_book", each) for each in ({}, {"seats": 1}, {"seats": "all"})]
    assert [camp.indices for camp in answer_from(replies, tools).camps] == [(0, 1)]


def test_where_text_wins_a_judge_reads_it():
    replies = [*WET, calling("search", {"query": "yellow leaves"})]
    ruled, judged = answer_from(replies), answer_from(replies, judge=capable())
    assert (ruled.read_by, judged.read_by) == ("guess", "judge")
    assert judged.confidence > 0.45 > ruled.confidence
