"""The answer that each reply gives. The replies together decide what kind of answer it is."""

import itertools
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

from halopeel.consensus.details import details_of, unread_neighbours
from halopeel.consensus.slots import Candidate, ranked_candidates, share
from halopeel.consensus.structured import Readings, answer_field, read_structured
from halopeel.consensus.yes_or_no import read_yes_or_no
from halopeel.reading.choices import bare_label
from halopeel.reading.declines import DECLINED, NO_ANSWER, is_disclaimer
from halopeel.reading.excerpt import labelled_answer, tagged_answer, without_confidence
from halopeel.reading.lists import Items
from halopeel.reading.mentions import offered_values
from halopeel.reading.options import Option
from halopeel.reading.phrases import Phrase
from halopeel.reading.polarity import main_clause
from halopeel.reading.prose import Prose, may_decline, read_prose
from halopeel.reading.question import Question, read_question
from halopeel.reading.sentences import asserts, sentence_spans
from halopeel.reading.values import Exact, Mention, Reading, Unread, Value, read_or, same
from halopeel.reading.words import NEGATION, content_stems, holds, normalize, tokenize

READER_FAILED = "a reader failed on it, so it is compared as it is written"

_BARE_CHARS = 40  # a reply this short is its own answer
_SHORT_CHARS = 260  # two sentences or so, which have one answer unless writing was asked for
_PARAGRAPH_CHARS = 520
_PROBED = 3
_NO_PROSE = Prose("", "", (), declines=False)
_LIST_CHARS = 80  # in a longer reply, a list is as often an answer with more examples
_CLEAR_LEAD = 2  # in score, over any other value that a reply mentions
_SAME_CLAIM = 0.6  # the share of their words that a claim and its denial have in common
_COMPARED = 64
_SYMBOL = re.compile(r"[\d+/<>^×≠≤≥±&]")
_CALL = re.compile(r"[a-z]{2}\(")
_DEGREE = re.compile(r"(?:very|somewhat|(?:high|strong|slight|partial|most|extreme)ly) ")


@dataclass(frozen=True)
class Denied:
    value: Value

    def matches(self, other: object) -> bool:
        return isinstance(other, Denied) and same(self.value, other.value)


def read_replies(
    texts: Sequence[str], counts: Sequence[int], prompt: str, system: str = ""
) -> Readings:
    """One reading for each of the distinct `texts`. An essay, which has no one answer, has None."""
    unread: Readings = [_unread(text, READER_FAILED) for text in texts]
    return read_or(unread, lambda: _read_replies(texts, counts, prompt, system))


def _read_replies(
    texts: Sequence[str], counts: Sequence[int], prompt: str, system: str
) -> Readings:
    question = read_question(prompt, [text[:1000] for text in texts], system)
    tagged = [tagged_answer(text) for text in texts]
    texts = [without_confidence(held or text) for held, text in zip(tagged, texts, strict=True)]
    marked = [labelled_answer(text) for text in texts]
    structured = read_structured(texts, counts, question, labelled=share(marked, counts) >= 0.5)
    if structured and all(structured):
        return structured

    offered = offered_values(question)
    marked = [answer_field(text) or line for text, line in zip(texts, marked, strict=True)]

    @cache
    def read(place: int) -> Prose | None:
        return read_or(None, lambda: read_prose(marked[place] or texts[place], question, offered))

    def answers(count: int) -> Readings:
        usable = [read(place) or _NO_PROSE for place in range(count)]
        return _read_answers(usable, counts[:count], question)

    # Reading is most of an answer's cost, and a few essays show what the rest are.
    are_long = all(len(text) > _PARAGRAPH_CHARS for text in texts)
    can_probe = question.open_ended and are_long and len(texts) > 2 * _PROBED and all(counts)
    if can_probe and not (structured or any(marked)) and not any(answers(_PROBED)):
        readings: Readings = [None] * len(texts)
        replies = [
            read(i) if may_decline(text, question) else _NO_PROSE for i, text in enumerate(texts)
        ]
    else:
        readings = structured or answers(len(texts))
        replies = list(map(read, range(len(texts))))
    for i, reply in enumerate(replies):
        if reply is None:
            readings[i] = _unread(texts[i], READER_FAILED)
        elif reply.declines and not (structured and structured[i]):
            readings[i] = _declined(reply)
        elif (tagged[i] or marked[i]) and (reading := readings[i]) and not structured:
            readings[i] = replace(reading, reason=f"marked as its answer; {reading.reason}")

    answered = [
        each and each.value != DECLINED and each.reason != READER_FAILED for each in readings
    ]
    if not any(answered) and share(readings, counts) <= 0.5:
        return readings
    return [reading or _unread(text) for reading, text in zip(readings, texts, strict=True)]


def _unread(text: str, reason: str = "no answer was found in it") -> Reading:
    return Reading(Unread(normalize(text) or text), text, reason)


def _declined(reply: Prose) -> Reading:
    """It is sure of a bare disclaimer. One that goes on may yet answer, or deny the premise."""
    sentences = [reply.text[start:end] for start, end in sentence_spans(reply.text)]
    is_bare = sum(map(asserts, sentences)) == 1 and not re.search(r", \w+ \w", reply.text[20:])
    return Reading(DECLINED, NO_ANSWER, "it says that it does not know", is_sure=is_bare)


def _read_answers(replies: Sequence[Prose], counts: Sequence[int], question: Question) -> Readings:
    answering = [replace(reply, mentions=[]) if reply.declines else reply for reply in replies]
    ranked = ranked_candidates(answering, counts, question)
    best = [candidates[0] if candidates else None for candidates in ranked]
    marked = share([each and each.is_marked for each in best], counts) > 0.5
    if polar := read_yes_or_no(replies, counts, question, implied=not marked):
        return polar
    if _are_essays(replies, best, counts, question):
        return [None] * len(replies)

    some_decline = any(reply.declines for reply in replies)
    readings: Readings = []
    for reply, candidates in zip(replies, ranked, strict=True):
        if label := _compound_label(reply, question):
            readings.append(Reading(Exact(label), label, "a label that the prompt offers", True))
        elif some_decline and _evades(reply, candidates, question):
            readings.append(Reading(DECLINED, NO_ANSWER, "it offers nothing, as others decline"))
        else:
            readings.append(_reading(reply, candidates, question))
    return readings if marked else _with_denials(readings, replies, question)


def _are_essays(
    replies: Sequence[Prose],
    best: Sequence[Candidate | None],
    counts: Sequence[int],
    question: Question,
) -> bool:
    """`best` holds each reply's likeliest answer."""
    lengths = sorted(
        r.length for r, count in zip(replies, counts, strict=True) for _ in range(count)
    )
    length = lengths[(len(lengths) - 1) // 2]
    if length <= _BARE_CHARS or any(each and each.cues.get("boxed") for each in best):
        return False
    if length <= _PARAGRAPH_CHARS and _are_near_copies(replies, counts):
        return False  # all but the answer is frame
    clear = share([each and _is_clear(each, length, question) for each in best], counts)
    return clear <= share([not reply.declines for reply in replies], counts) / 2


def _are_near_copies(replies: Sequence[Prose], counts: Sequence[int]) -> bool:
    """Whether most of each reply's pairs of words stand in most of the others too."""
    pairs = [set(itertools.pairwise(tokenize(reply.text))) for reply in replies]
    uses = Counter(pair for own in pairs for pair in own)
    framed = [sum(2 * uses[pair] > len(replies) for pair in own) > 0.65 * len(own) for own in pairs]
    return len(replies) > 1 and share(framed, counts) > 0.5


def _is_clear(best: Candidate, length: int, question: Question) -> bool:
    """Whether the reply has one answer, in replies of this typical length."""
    cues = best.cues
    if best.is_marked or best.mention.kind == "option":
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


def _compound_label(reply: Prose, question: Question) -> str | None:
    """For labels that no one word stands for: "very positive" and "not enough information"."""
    if question.options:
        return None
    text = reply.text.casefold()
    held = [label for label in question.labels if " " in label and holds(text, label)]
    if len(held) != 1:
        return None
    [label] = held
    is_chosen = bare_label(reply.text, question.alternatives) in (None, label)
    return label if is_chosen and (_DEGREE.match(label) or is_disclaimer(label)) else None


def _evades(reply: Prose, candidates: Sequence[Candidate], question: Question) -> bool:
    """Where others decline, so does a reply that opens on a denial and offers nothing definite."""
    if not candidates or candidates[0].stands_out or candidates[0].mention.kind != "phrase":
        return False
    opening = reply.text[: sentence_spans(reply.text)[0][1]]
    is_alone = candidates[0].cues["others answer so"] < 0.4
    is_of_itself = question.expects and re.search(r"\b(?:I|me)\b", opening)
    return is_alone and bool(NEGATION.search(opening) or is_of_itself)


def _reading(reply: Prose, candidates: Sequence[Candidate], question: Question) -> Reading:
    if not candidates:  # as in "👍"
        return _unread(reply.text or reply.whole)
    best = candidates[0]
    reading = _read(reply, _as_a_whole(best, reply), question)
    if question.two_parts:  # "Who won, and in which year?" has an answer in words and in figures
        other = next((c for c in candidates if c.mention.is_figure != best.mention.is_figure), best)
        parts = [reading, _read(reply, other, question)]
        label = ", ".join(dict.fromkeys(part.label for part in parts))
        return Reading(Items(tuple(part.value for part in parts)), label, "two things were asked")
    # What a reply marks or works out is all of its answer.
    is_whole = best.is_marked or best.cues.get("closing") == 1 or best.mention.kind == "option"
    details = () if is_whole else details_of(reply, best.mention, question)
    unread = unread_neighbours(reply, best.mention, question) if reply.length <= _BARE_CHARS else ()
    is_sure = not unread and _is_sure(reply, candidates, question)
    return replace(reading, is_sure=is_sure, details=(*details, *unread))


def _as_a_whole(best: Candidate, reply: Prose) -> Candidate:
    """However many others give one item alone, "Pro and Enterprise" is not "Enterprise"."""
    mention = best.mention
    whole = next((m for m in reply.mentions if m is not mention and _holds_it(m, mention)), None)
    if (
        not whole
        or whole.cues.get("in the question")
        or (mention.is_wordy and best.cues.get("stressed"))
    ):
        return best
    if whole.kind == "name":  # the 12 of Apollo 12
        return best if best.cues["expected"] else replace(best, mention=whole)
    items = [m for m in reply.mentions if whole.covers(m) and m.kind != "list"]
    kinds = {
        (m.kind, m.cues.get("verb"), "in words" in m.cues) for m in items if not m.cues.get("aside")
    }
    is_a_choice = " or " in reply.text[whole.start : whole.end]
    is_the_point = mention.is_figure or is_a_choice or reply.length <= _LIST_CHARS
    return replace(best, mention=whole) if len(kinds) == 1 and is_the_point else best


def _holds_it(whole: Mention, part: Mention) -> bool:
    is_list = whole.kind == "list" and whole.cues.get("listed") and part.kind != "list"
    return whole.covers(part) and bool(is_list or (whole.kind == "name" and part.is_figure))


def _read(reply: Prose, candidate: Candidate, question: Question) -> Reading:
    mention = candidate.mention
    value, label = mention.value, mention.label or reply.text[mention.start : mention.end]
    if isinstance(value, Option):
        label = f"{value.letter}) {question.options[value.letter]}"
    if candidate.cues.get("rejected") and not candidate.is_marked:
        value = value.negated() if isinstance(value, Phrase) else Denied(value)
        label = f"not {label}"
    return Reading(value, label, candidate.reason)


def _is_sure(reply: Prose, candidates: Sequence[Candidate], question: Question) -> bool:
    """Whether the reply says nothing else, or marks or works out a value and nothing vies."""
    best, cues = candidates[0].mention, candidates[0].cues
    if cues.get("rejected") or cues.get("partial") or cues.get("inside code"):
        return False
    is_a_call = best.kind == "code" and _CALL.search(reply.text, best.start, best.end)
    if is_a_call and not question.asks_output:
        return False  # it is compared as written, and another spelling may do the same
    others = [m for m in reply.mentions if _says_more(m, best)]
    is_plain = not NEGATION.search(reply.text) and not _has_stray_symbols(reply)
    if is_plain and not others:
        return (
            best.kind != "quantity" or not isinstance(best.value, Exact) or bool(cues.get("boxed"))
        )
    is_last = not any(m.start >= best.end for m in others)
    if is_last and not best.is_wordy and (cues.get("announced") or cues.get("boxed")):
        return True
    rivals = [c for c in candidates if _says_more(c.mention, best)]
    if rivals and candidates[0].score - rivals[0].score < _CLEAR_LEAD:
        return False
    if cues.get("boxed") or cues.get("closing line") == 1 or cues.get("labelled alike", 0) > 0.5:
        return True
    if best.kind == "option" or cues.get("offered") == 1:
        return bool(cues.get("announced") or cues.get("stands alone") or not rivals)
    if not best.is_figure:
        return False
    is_result = cues.get("announced") or cues.get("closing") == 1
    is_the_only = not any(m.is_figure for m in others) and is_plain
    return bool(is_result or (is_the_only and cues["expected"]))


def _has_stray_symbols(reply: Prose) -> bool:
    """Digits or signs that are part of no mention show a notation that the rules do not know."""
    return any(
        not any(m.start <= stray.start() < m.end for m in reply.mentions)
        for stray in _SYMBOL.finditer(reply.text)
    )


def _says_more(mention: Mention, answer: Mention) -> bool:
    is_repeated = answer.covers(mention) or same(mention.value, answer.value)
    return not (is_repeated or mention.has_any(("in the question", "label")))


def _with_denials(readings: Readings, replies: Sequence[Prose], question: Question) -> Readings:
    """Else "The drug does not help" would agree with "The drug helps": both answer "drug"."""
    if not any(NEGATION.search(reply.text) for reply in replies):
        return readings
    claims = [_opening_claim(reply.text, question) for reply in replies]
    denies = [bool(NEGATION.search(claim)) for claim in claims]
    stems = [content_stems(NEGATION.sub(" ", claim), question.language) for claim in claims]
    asserted = [i for i, denial in enumerate(denies) if not denial][:_COMPARED]
    marked = list(readings)
    for i, reading in enumerate(readings):
        is_denied = reading and denies[i] and reading.label in claims[i]
        if not (reading and is_denied) or reading.label.startswith("not "):
            continue
        twins = [readings[j] for j in asserted if _overlap(stems[i], stems[j]) >= _SAME_CLAIM]
        if any(twin and same(twin.value, reading.value) for twin in twins):
            marked[i] = Reading(Denied(reading.value), claims[i], "it denies what another says")
    return marked


def _opening_claim(text: str, question: Question) -> str:
    sentences = sentence_spans(text[:400])
    return main_clause(text, sentences[0], question) if sentences else ""


def _overlap(ours: frozenset[str], theirs: frozenset[str]) -> float:
    return len(ours & theirs) / (len(ours | theirs) or 1)
