import json

import pytest

from halopeel.claims import Rival, score_claims, score_fields


def supports(value, others, context=""):
    return {claim.path: claim.support for claim in score_fields(value, others, context)}


def test_a_field_has_its_path_its_share_and_its_rivals():
    others = [{"To": "ACME", "total": "1,840"}] * 3 + [{"to": "Acme", "total": 1480.0}]
    to, total = score_fields({"to": "Acme", "total": 1480}, others)
    assert (to.path, to.support) == ("to", 1)
    assert (total.text, total.support, total.rivals) == ("1480", 0.25, (Rival("1,840", 3, "1480"),))


def test_the_order_of_a_list_does_not_matter():
    assert supports(["a", "zed", "b"], [["b", "a"]]) == {"[0]": 1, "[1]": 0, "[2]": 1}


def test_records_in_a_list_are_matched_by_what_they_hold():
    ours = [{"n": "bolt", "q": 2}, {"n": "nut", "q": 1}, {"n": "gear", "q": 1}]
    theirs = [{"n": "nut", "q": 2}, {"n": "bolt", "q": 1}]
    weak = score_fields({"items": ours}, [{"items": theirs}]).weak()
    assert [c.path for c in weak] == ["items[0].q", "items[1].q", "items[2].n", "items[2].q"]


def test_null_empty_and_absent_agree_with_each_other_only():
    ours = {"a": None, "b": [], "c": [], "d": False, "e.f": 0}
    assert supports(ours, [{"c": [1]}]) == {"a": 1, "b": 1, "c": 0, "d": 0, '["e.f"]': 0}


@pytest.mark.parametrize(
    ("reason", "is_weak"),
    [("the letterhead says so quite plainly", False), ("it was signed by Mary Poole", True)],
)
def test_free_text_is_weak_for_an_invented_name_but_not_for_its_wording(reason, is_weak):
    others = [{"reason": "Stated at the top"}, {"reason": "See the header"}]
    assert (supports({"reason": reason}, others)["reason"] < 0.5) == is_weak


def test_a_document_alone_bears_out_the_values_that_it_holds():
    found = supports({"to": "Acme", "total": 1480, "paid": True}, [], "Acme owes $1,840.")
    assert found == {"to": 1, "total": 0, "paid": 0.5}


def test_json_in_a_reply_is_scored_by_field_and_never_cut():
    reply = 'Here it is:\n```json\n{"city": "Ghent", "year": 1900}\n```'
    claims = score_claims(reply, [json.dumps({"year": 1900, "city": "Leiden"}), "I cannot say."])
    assert [(claim.path, claim.support) for claim in claims] == [("city", 0), ("year", 1)]
    assert claims.trimmed(0.5) == reply


def test_an_example_of_json_leaves_prose_as_prose():
    reply = 'It is a format. It is text. It is old.\n\n```json\n{"a": 1}\n```'
    assert [claim.path for claim in score_claims(reply, [reply])] == [None] * 3
