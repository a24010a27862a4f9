import json
import pickle

import pytest

from halopeel.claims import Rival, score_claims

BIO = "Jan Maes was a Flemish painter. He was born in {}. He painted harbours and ships."


def supports(reply, samples, context=""):
    return [claim.support for claim in score_claims(reply, samples, context)]


def test_rivals_are_what_the_others_say_in_that_place():
    samples = [BIO.format(city) for city in ("Turin", "Leiden", "Leiden", "Turin", "Leiden")]
    born = score_claims(BIO.format("Ghent"), samples)[1]
    assert born.rivals == (Rival("Leiden", 3, "Ghent"), Rival("Turin", 2, "Ghent"))
    assert str(born.rivals[0]) == "Leiden ×3"


@pytest.mark.parametrize(
    ("frame", "ours", "theirs"),
    [
        (BIO, "Ghent", "Leiden"),
        (BIO, "Austria", "Australia"),
        ("It is from Acme. The total is {} with tax.", "$1,480", "$1,840"),
        ("She was a poet. She died on {}.", "3 May 1950", "June 9, 1950"),
        ("It is a novel. {} wrote it in a year.", "Smith", "Jones"),
        ("Aspirin is a drug. It is {} for children.", "safe", "unsafe"),
        ("Bob is 40. Alice is {}.", "40", "30"),
        ("| Who | Age |\n|-|-|\n| Bob | 40 |\n| Alice | {} |", "40", "30"),
        ("Karl war ein Maler und Dichter. Er wurde am 3. März in {} geboren.", "Köln", "Bonn"),
        ("Marie était peintre. Elle est née en {} à Lyon.", "1920", "1931"),
        ("Иван был художником. Он родился в {}.", "Москве", "Казани"),
        ("كان كاتبا مشهورا. ولد أحمد في {} عام 1950.", "القاهرة", "دمشق"),
        ("राम एक लेखक थे। उनका जन्म {} में हुआ था।", "दिल्ली", "मुंबई"),
        ("李明是著名的画家。他出生于{}。", "北京", "南京"),
        ("田中さんは作家です。彼は{}で生まれました。", "大阪", "京都"),
        ("สมชายเป็นนักเขียน\nเขาเกิดที่{}ในปี 1950", "เชียงใหม่", "ภูเก็ต"),
    ],
)
def test_an_invented_detail_in_a_shared_frame_is_weak_and_its_neighbour_is_not(frame, ours, theirs):
    shared, invented, *_ = score_claims(frame.format(ours), [frame.format(theirs)] * 4)
    assert shared.support > 0.95
    assert invented.support < 0.25
    assert invented.rivals == (Rival(theirs, 4, ours),)


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ("Sales were $1.5 million.", "Sales were $1,500,000."),
        ("It has twenty-one staff.", "It has 21 staff."),
        ("She died on 4 July 1934.", "She died on 1934-07-04."),
        ("She died on Jul 4, 1934.", "She died on 4th July 1934."),
        ("It shuts at 2 PM on Fridays.", "It shuts at 14:00 on Friday."),
        ("It was led by Castro.", "It was led by Fidel Castro."),
        ("It lies in Zürich [2].", "It lies in Zurich."),
    ],
)
def test_another_spelling_is_no_rival(ours, theirs):
    claim = score_claims(f"It is old. {ours}", [f"It is old. {theirs}"] * 4)[1]
    assert claim.support > 0.7
    assert not claim.rivals


def test_a_few_synonyms_are_no_rivals():
    frame = "The team {} the league in 2013."
    samples = [frame.format(verb) for verb in ("joined", "entered", "entered", "entered")]
    [claim] = score_claims(frame.format("entered"), samples)
    assert claim.support > 0.9
    assert not claim.rivals


def test_a_rival_is_found_in_other_wording():
    samples = ["Maes, a painter, was born on 3 May 1850 in Leiden and moved south."] * 3
    assert score_claims(BIO.format("Ghent"), samples)[1].rivals == (Rival("Leiden", 3, "Ghent"),)


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ("It is safe for children.", "It isn't safe for children."),
        ("He was born in 1990 and died in 1950.", "He was born in 1950 and died in 1990."),
    ],
)
def test_known_words_can_still_be_contradicted(ours, theirs):
    assert supports(f"It is so. {ours}", [f"It is so. {theirs}"] * 3)[1] < 0.25


@pytest.mark.parametrize("extra", ["He taught Piet Roos.", "He kept a tame green parrot."])
def test_what_no_sample_mentions_is_weak(extra):
    bio = BIO.format("Ghent")
    *shared, added = supports(f"{bio} {extra}", [bio] * 4)
    assert min(shared) > 0.95
    assert added < 0.4


@pytest.mark.parametrize("agreeing", [0, 2, 4, 6, 8, 10])
@pytest.mark.parametrize(
    ("ours", "same", "other"),
    [
        ("Canberra", "It is Canberra.", "Sydney"),
        ("The capital of Australia is Canberra.", "Canberra", "Sydney"),
        ("Yes.", "Yes", "No."),
        ("42", "The answer is 42.", "41"),
        ("A", "A", "B"),
    ],
)
@pytest.mark.parametrize("context", ["", "Is the capital of Australia Sydney or Canberra?"])
def test_a_lone_answer_follows_its_share(ours, same, other, agreeing, context):
    [support] = supports(ours, [same] * agreeing + [other] * (10 - agreeing), context)
    assert support == pytest.approx(agreeing / 10, abs=0.2)


INVOICE = "Invoice from Acme. The deposit is $1,480. The total is $1,840."


def test_the_document_bears_out_what_the_samples_leave_out():
    reply, samples = "It is from Acme. The deposit is $1,480.", ["It is from Acme."] * 4
    assert supports(reply, samples, INVOICE)[1] > 0.8
    assert supports(reply, samples)[1] < 0.4


def test_a_contradicted_number_is_weak_though_the_document_holds_it():
    frame = "It is from Acme. The total is ${}."
    assert supports(frame.format("1,480"), [frame.format("1,840")] * 4, INVOICE)[1] < 0.25


def test_a_document_alone_is_evidence():
    reply = ["The total is $1,840.", "The total is $1,480.", "It was signed by Mary Poole."]
    right, misplaced, invented = supports(reply, [], INVOICE)
    assert right > 0.95
    assert max(misplaced, invented) < 0.4


def test_a_list_is_scored_one_for_one():
    given = ["Hello!", "", "He was born in Ghent. He painted harbours.", "He died in Oslo."]
    claims = score_claims(given, [BIO.format("Ghent")] * 3)
    assert [claim.text for claim in claims] == given
    assert claims.trimmed(0.9) == given[2]


def test_blank_samples_are_no_evidence_against():
    assert supports("Canberra", ["Canberra", "", " \n"]) == [1.0]


def test_claims_can_be_stored():
    claims = score_claims(BIO.format("Ghent"), [BIO.format("Leiden")])
    assert pickle.loads(pickle.dumps(claims)) == claims
    assert json.loads(json.dumps(claims.to_list()))[1] == {
        "text": "He was born in Ghent.",
        "start": 32,
        "end": 53,
        "support": claims[1].support,
        "rivals": [{"text": "Leiden", "count": 1, "instead_of": "Ghent"}],
        "path": None,
        "verdict": "contradicted",
        "evidence": [],
        "reason": "",
    }


def test_one_text_is_not_taken_for_many_samples():
    with pytest.raises(TypeError, match="list of texts"):
        score_claims("Canberra", "Canberra")
