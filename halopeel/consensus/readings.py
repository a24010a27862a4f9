"""The answer that each reply gives. The replies together decide what kind of answer it is."""

import itertools
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

from halopeel.consensus.slots import Candidate, median, ranked_candidates, share
from halopeel.consensus.structured import answer_fields, read_structured
from halopeel.reading.choices import bare_label
from halopeel.reading.cues import holds
from halopeel.reading.declines import NO_ANSWER, is_plea
from halopeel.reading.lists import Items
from halopeel.reading.mentions import offered_values
from halopeel.reading.options import Option
from halopeel.reading.phrases import Phrase
from halopeel.reading.polarity import (
    NEGATION,
    NO,
    YES,
    Polarity,
    implied_polarity,
    main_clause,
    stated_polarity,
)
from halopeel.reading.prose import Prose, read_prose
from halopeel.reading.qualifiers import find_qualifiers, is_the_other_end
from halopeel.reading.question import Question, read_question
from halopeel.reading.sentences import sentence_spans
from halopeel.reading.values import Exact, Reading, Value, same
from halopeel.reading.words import content_stems

BARE_CHARS = 40  # a reply this short is its own answer
_SHORT_CHARS = 260  # two sentences or so, which have one answer unless writing was asked for
_PARAGRAPH_CHARS = 520


def are_essays(
    replies: Sequence[Prose],
    best: Sequence[Candidate | None],
    counts: Sequence[int],
    question: Question,
) -> bool:
    """`best` holds each reply's likeliest answer."""
    length = median([reply.length for reply in replies], counts)
    if length <= BARE_CHARS or any(each and each.cues.get("boxed") for each in best):
        return False
    if length <= _PARAGRAPH_CHARS and _are_near_copies(replies, counts):
        return False  # all but the answer is frame
    clear = share([each and _is_clear(each, length, question) for each in best], counts)
    return clear <= share([not reply.declines for reply in replies], counts) / 2


def _are_near_copies(replies: Sequence[Prose], counts: Sequence[int]) -> bool:
    """Whether most of each reply's pairs of words stand in most of the others too."""
    pairs = [set(itertools.pairwise(re.findall(r"[a-z]+|\S", r.text.lower()))) for r in replies]
    uses = Counter(pair for own in pairs for pair in own)
    framed = [sum(2 * uses[pair] > len(replies) for pair in own) > 0.65 * len(own) for own in pairs]
    return len(replies) > 1 and share(framed, counts) > 0.5


def is_marked(best: Candidate) -> bool:
    cues = best.cues
    return bool(cues.get("boxed") or cues.get("announced") or cues.get("labelled alike", 0) > 0.5)


def _is_clear(best: Candidate, length: int, question: Question) -> bool:
    """Whether the reply has one answer, in replies of this typical length."""
    cues = best.cues
    if is_marked(best) or best.mention.kind == "option":
        return True
    if question.open_ended:
        return False
    if length <= _SHORT_CHARS or cues.get("offered"):
        return True
    if best.mention.has_any(("in the question", "verb")):
        return False
    if best.mention.kind == "list" and not (cues.get("name") or cues.get("figure")):
        return length <= _PARAGRAPH_CHARS and cues["others answer so"] > 0.5  # else, loose examples
    is_worked = best.mention.is_figure and cues.get("closing", 0) == 1
    if cues.get("expected") or is_worked:
        return True
    is_named = cues.get("name") and not question.asks_cause
    stands_out = cues.get("stressed") or is_named or cues["others answer so"] > 0.7
    return bool(stands_out and length <= _PARAGRAPH_CHARS and question.is_direct)


_SAME_CLAIM = 0.6  # the share of their words that two claims have in common
_COMPARED = 64


@dataclass(frozen=True)
class Denied:
    value: Value

    def matches(self, other: object) -> bool:
        return isinstance(other, Denied) and same(self.value, other.value)


def with_denials(
    readings: Sequence[Reading | None], replies: Sequence[Prose], question: Question
) -> list[Reading | None]:
    """Else "The drug does not help" would agree with "The drug helps": both answer "drug"."""
    if not any(NEGATION.search(reply.text) for reply in replies):
        return list(readings)
    claims = [_opening_claim(reply.text, question) for reply in replies]
    denies = [bool(NEGATION.search(claim)) for claim in claims]
    stems = [content_stems(NEGATION.sub(" ", claim), question.language) for claim in claims]
    asserted = [i for i, denial in enumerate(denies) if not denial][:_COMPARED]
    marked = list(readings)
    for i, reading in enumerate(readings):
        if not (reading and denies[i] and isinstance(reading.value, Phrase)):
            continue
        if "not" in reading.value.stems:
            continue
        twins = [readings[j] for j in asserted if _overlap(stems[i], stems[j]) >= _SAME_CLAIM]
        if any(twin and same(twin.value, reading.value) for twin in twins):
            marked[i] = Reading(Denied(reading.value), claims[i])
    return marked


def _opening_claim(text: str, question: Question) -> str:
    sentences = sentence_spans(text[:400])
    return main_clause(text, sentences[0], question) if sentences else ""


def _overlap(ours: frozenset[str], theirs: frozenset[str]) -> float:
    return len(ours & theirs) / (len(ours | theirs) or 1)


@dataclass(frozen=True)
class Qualified:
    value: Value
    contrast: str
    meanings: frozenset[int]

    def matches(self, other: object) -> bool:
        if not isinstance(other, Qualified):
            return False
        is_alike = (self.contrast, self.meanings) == (other.contrast, other.meanings)
        return is_alike and same(self.value, other.value)


def with_qualifiers(
    readings: Sequence[Reading | None],
    replies: Sequence[Prose],
    best: Sequence[Candidate | None],
    counts: Sequence[int],
) -> list[Reading | None]:
    """Parts "15 mg daily" from "15 mg weekly". A bare "15 mg" sides with the commoner."""
    found = [
        find_qualifiers(reply.text, each.mention) if each else {}
        for reply, each in zip(replies, best, strict=True)
    ]
    marked = list(readings)
    for contrast in sorted(set[str]().union(*found)):
        holders = [(i, own) for i, own in enumerate(readings) if own and contrast in found[i]]
        for i, reading in holders:
            said: Counter[frozenset[int]] = Counter()
            for j, other in holders[:_COMPARED]:
                if same(reading.value, other.value):
                    said[frozenset(found[j][contrast])] += counts[j]
            ours = frozenset(found[i][contrast])
            usual = max(said, key=said.__getitem__, default=ours)
            label = _with_words(reading.label, " ".join(found[i][contrast].values()))
            if not (ours <= usual or usual <= ours):
                marked[i] = Reading(Qualified(reading.value, contrast, ours), label)
            elif len(said) > 1 and marked[i] is reading:
                marked[i] = Reading(reading.value, label)
    return marked


def _with_words(label: str, words: str) -> str:
    new = [word for word in words.split() if word not in label.split()]
    return f"{label} ({' '.join(new)})" if new else label


def winner_first(reply: Prose, ranked: list[Candidate], question: Question) -> list[Candidate]:
    """Asked which of two is cheaper, "Team costs more than Pro" answers Pro."""
    offered = [mention for mention in reply.mentions if mention.cues.get("offered")]
    losers = [m.value for m in offered if is_the_other_end(reply.text, m, question.text)]
    winners = [m for m in offered if not any(same(m.value, loser) for loser in losers)]
    if not losers or len({mention.value for mention in winners}) != 1:
        return ranked
    score = ranked[0].score if ranked else 0
    cues = {**winners[0].cues, "rejected": 0, "others answer so": 0}
    return [Candidate(winners[0], cues, score), *ranked]


_OUTRIGHT = 0.4  # with this share of replies saying yes or no, the question was of that kind
_RESEMBLES = 0.25

Known = Sequence[tuple[Polarity, frozenset[str]]]


def read_yes_or_no(
    replies: Sequence[Prose], counts: Sequence[int], question: Question, *, implied: bool
) -> list[Reading | None] | None:
    """Without `implied`, as when replies mark another kind of answer, most must say it outright."""
    stated = [stated_polarity(reply.text) for reply in replies]
    is_asked = implied and (question.yes_or_no or (question.may_be_yes_or_no and any(stated)))
    if (
        question.options
        or question.open_ended
        or not (is_asked or share(stated, counts) >= _OUTRIGHT)
    ):
        return None
    labels = [bare_label(reply.text, question.alternatives) for reply in replies]
    labelled = [label and not said for label, said in zip(labels, stated, strict=True)]
    if len(question.choices) > 1 and share(labelled, counts) >= 0.5:
        return None  # "Is it supported? Answer SUPPORTED, REFUTED or UNCLEAR."
    shown = [
        said or implied_polarity(r.text, question) for said, r in zip(stated, replies, strict=True)
    ]
    if not any(stated) and share(shown, counts) < _OUTRIGHT:
        return None  # it only looked like such a question
    stems = [content_stems(reply.text, question.language) - question.stems for reply in replies]
    known = [(said, own) for said, own in zip(shown, stems, strict=True) if said][:_COMPARED]
    # A yes to a question of fact would have restated it. Advice that names no drawback is a yes.
    otherwise = (
        YES if re.search(r"\b(?:i|we)\b", question.text) or question.language != "en" else NO
    )
    polarities = [
        said or _by_resemblance(own, known, otherwise)
        for said, own in zip(shown, stems, strict=True)
    ]
    # Among "yes, no or unknown", the third is neither of the others.
    return [
        Reading(Exact(label), label) if label and not said else Reading(polarity, polarity.word)
        for polarity, said, label in zip(polarities, shown, labels, strict=True)
    ]


def _by_resemblance(stems: frozenset[str], known: Known, otherwise: Polarity) -> Polarity:
    """A reply such as "Whales are mammals" says no if another says "No, whales are mammals"."""
    said = {polarity for polarity, _ in known}
    best, closest = _RESEMBLES, said.pop() if len(said) == 1 else otherwise
    for polarity, theirs in known:
        resemblance = len(stems & theirs) / (min(len(stems), len(theirs)) or 1)
        if resemblance > best:
            best, closest = resemblance, polarity
    return closest


_DEGREE = re.compile(r"(?:very|somewhat|(?:high|strong|slight|partial|most|extreme)ly) ")
_FIRM = (
    "name",
    "boxed",
    "announced",
    "stressed",
    "set off",
    "stands alone",
    "offered",
    "disputed",
    "only difference",
)


def read_answers(
    replies: Sequence[Prose], counts: Sequence[int], question: Question
) -> list[Reading | None]:
    answering = [replace(reply, mentions=[]) if reply.declines else reply for reply in replies]
    ranked = ranked_candidates(answering, counts, question)
    ranked = [winner_first(*pair, question) for pair in zip(answering, ranked, strict=True)]
    best = [candidates[0] if candidates else None for candidates in ranked]
    marked = share([each and is_marked(each) for each in best], counts) > 0.5
    if polar := read_yes_or_no(replies, counts, question, implied=not marked):
        return polar
    if are_essays(replies, best, counts, question):
        return [None] * len(replies)

    some_decline = any(reply.declines for reply in replies)
    readings: list[Reading | None] = []
    for reply, candidates in zip(replies, ranked, strict=True):
        evades = some_decline and _evades(reply, candidates, question)
        reading = NO_ANSWER if evades else _reading(reply, candidates, question)
        readings.append(_label_reading(reply, question) or reading)
    readings = with_qualifiers(readings, replies, best, counts)
    return readings if marked else with_denials(readings, replies, question)


def _label_reading(reply: Prose, question: Question) -> Reading | None:
    """For labels that no one word stands for: "very positive" and "not enough information"."""
    if question.options:
        return None
    text = reply.text.casefold()
    held = [label for label in question.labels if " " in label and holds(text, label)]
    if len(held) != 1:
        return None
    [label] = held
    is_chosen = bare_label(reply.text, question.alternatives) in (None, label)
    is_compound = _DEGREE.match(label) or is_plea(label)
    return Reading(Exact(label), label) if is_chosen and is_compound else None


def _evades(reply: Prose, candidates: Sequence[Candidate], question: Question) -> bool:
    """Where others decline, so does a reply that opens on a denial and offers nothing definite."""
    if not candidates or _is_firm(candidates[0]) or candidates[0].mention.kind != "phrase":
        return False
    opening = reply.text[: sentence_spans(reply.text)[0][1]]
    is_alone = candidates[0].cues["others answer so"] < 0.4
    return is_alone and bool(
        NEGATION.search(opening) or (question.expects and re.search(r"\b(?:I|me)\b", opening))
    )


def _is_firm(candidate: Candidate) -> bool:
    return any(candidate.cues.get(cue, 0) >= 0.5 for cue in _FIRM)


def _reading(reply: Prose, candidates: Sequence[Candidate], question: Question) -> Reading:
    if not candidates:  # as in "👍", which agrees only with its copies
        return Reading(Exact(reply.whole), reply.text)
    if not question.two_parts:
        return _read(reply, candidates[0], question)
    # "Who won, and in which year?" has an answer in words and one in figures.
    best_of: dict[bool, Candidate] = {}
    for candidate in candidates:
        best_of.setdefault(candidate.mention.is_figure, candidate)
    parts = [_read(reply, best_of[is_figure], question) for is_figure in sorted(best_of)]
    value = Items(tuple(part.value for part in parts))
    return Reading(value, ", ".join(part.label for part in parts))


def _read(reply: Prose, candidate: Candidate, question: Question) -> Reading:
    mention = candidate.mention
    value, label = mention.value, reply.text[mention.start : mention.end]
    if isinstance(value, Option):
        return Reading(value, f"{value.letter}) {question.options[value.letter]}")
    if isinstance(value, Phrase) and candidate.cues.get("rejected"):
        return Reading(value.negated(), f"not {label}")
    is_firm = reply.length <= BARE_CHARS or _is_firm(candidate)
    if isinstance(value, Phrase) and not is_firm:
        value = replace(value, is_loose=True)
    return Reading(value, mention.label or label)


def read_replies(texts: Sequence[str], counts: Sequence[int], prompt: str) -> list[Reading | None]:
    """One reading for each of the distinct `texts`. An essay, which has no one answer, has None."""
    question = read_question(prompt, [text[:1000] for text in texts])
    structured = read_structured(texts, counts, question)
    if structured and all(structured):
        return structured

    offered = offered_values(question)
    replies = [read_prose(text, question, offered) for text in answer_fields(texts)]
    readings = structured or read_answers(replies, counts, question)
    for i, reply in enumerate(replies):
        if reply.declines and not (structured and structured[i]):
            readings[i] = NO_ANSWER

    answered = any(reading not in (None, NO_ANSWER) for reading in readings)
    if not answered and share(readings, counts) <= 0.5:
        return readings
    # A reply in which nothing can be read agrees only with its own copies.
    return [
        reading or Reading(Exact(text), text) for reading, text in zip(readings, texts, strict=True)
    ]
