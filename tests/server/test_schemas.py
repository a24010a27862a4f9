"""A client's schema sorts the samples, and can do no harm."""

import json

import openai
import pytest

from halopeel.pipeline import untrusted_schema as schemas
from tests.server.served import CITY

DRAFT_7 = "http://json-schema.org/draft-07/schema#"


def response_format(schema):
    return {"type": "json_schema", "json_schema": {"name": "s", "schema": schema}}


def fits(schema, value, notes):
    try:
        schemas.client_schema(response_format(schema), notes).parse(json.dumps(value))
    except ValueError:
        return False
    return True


def doubling(levels, **keywords):
    """Checking a value against it takes 2**levels steps."""
    parts = {
        str(level): {"allOf": [{"$ref": f"#/$defs/{level + 1}"}] * 2, **keywords}
        for level in range(levels)
    }
    return {"$defs": parts | {str(levels): {}}, "$ref": "#/$defs/0"}


@pytest.mark.parametrize(
    ("schema", "good", "bad"),
    [
        (CITY, {"city": "Oslo"}, {"city": 1}),
        ({"type": "array", "items": {"$ref": "#"}}, [[[]]], [[1]]),
        ({"$schema": DRAFT_7, "items": [{"type": "string"}]}, ["a", 1], [1]),
        ({"properties": {"$ref": {"type": "string"}}}, {"$ref": "a"}, {"$ref": 1}),
        ({"pattern": r"^\d{4}-\d\d$"}, "2024-05", "May 2024"),
        ({"pattern": "^(a+)+$"}, "a" * 99, "a" * 99 + "!"),
        ({"pattern": "^(?!x)", "type": "string"}, "a", 1),
        ({"pattern": "(?i)^b", "type": "string"}, "a", 1),
        ({"pattern": "b" * 501, "type": "string"}, "a", 1),
        ({"uniqueItems": True}, [{"a": i} for i in range(20_000)], [{"a": 1}, {"a": 1}]),
        ({"type": "number"}, 1.5, float("nan")),
    ],
)
def test_a_schema_is_applied(schema, good, bad):
    notes = []
    assert (fits(schema, good, notes), fits(schema, bad, notes), notes) == (True, False, [])


@pytest.mark.parametrize(
    ("schema", "reason"),
    [
        (doubling(60), "took over"),
        (doubling(60, **{"$schema": DRAFT_7}), "took over"),
        ({"patternProperties": {"^(a+)+$": {}}}, "patternProperties"),
        ({"$ref": "#"}, "nested too deeply"),
        ({"$ref": "#/$defs/gone"}, "a part that it lacks"),
        ({"type": "dictionary"}, "malformed"),
        ({"description": "x" * 500_000}, "over 500,000"),
    ],
)
def test_one_that_cannot_be_applied_safely_is_left_to_the_upstream(schema, reason, monkeypatch):
    monkeypatch.setattr(schemas, "MAX_SECONDS", 0.1)
    notes = []
    assert fits(schema, {"a" * 99 + "!": 1}, notes)
    assert [reason in note for note in notes] == [True]


def test_a_schema_fetches_and_reads_nothing(served, server, tmp_path):
    fetched = []
    server.verify_request = lambda *connection: fetched.append(connection)
    file = tmp_path / "nothing_fits.json"
    file.write_text('{"type": "null"}')
    for address in (f"{server.url}/schema.json", file.as_uri(), str(file)):
        reply = served.chat(response_format=response_format({"$ref": address}))
        assert "another document" in reply.halopeel["notes"][0]
        assert served.chat(response_format=response_format(address)).halopeel["left_out"] == {}
    assert not fetched


def test_when_no_sample_fits(served):
    served.says('{"town": "Oslo"}')
    with pytest.raises(openai.UnprocessableEntityError, match="'city' is a required property"):
        served.chat(response_format=response_format(CITY))
