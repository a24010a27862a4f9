"""Answers of several items: a set, a ranking or a range."""

import functools
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from halopeel.reading.qualifiers import Qualified, Qualifier, qualifiers_of, unqualified
from halopeel.reading.quantities import Quantity
from halopeel.reading.question import Question
from halopeel.reading.sentences import sentence_spans
from halopeel.reading.values import Mention, Value, same

BULLET = re.compile(r"^[ \t]*(?:[-*•+]|\d{1,2}[.)])[ \t]+", re.MULTILINE)

_CONJUNCTION = r"(?:and|or|&|und|oder|et|ou|y|e|и|или|as well as|then|followed by|plus)"
# What stands between items: ", ", " and the ", " or x = ", " (gloss), ", " > ".
_BETWEEN = re.compile(
    rf"[\"')]?(?: ?\([^()\n]{{1,40}}\))?(?: \((?=or ))?"
    r"(?: ?(?P<mark>[,;、>→<]|->)|(?=[ 和と与及]|or ))"
    rf"(?: ?(?P<conjunction>{_CONJUNCTION} |[和と与及]))?"
    r" ?(?:the |an? |la |le |el |l'|die |der |das )?(?:[a-z]_?\d? ?= ?)?[\"'(]?",
    re.IGNORECASE,
)
_ROOTS = re.compile(r" or [a-z] ?= ?")  # "x = 3 or x = -3" is one answer
_THEN = re.compile(r"\bthen\b|followed by|[>→]")
_VARIABLE = re.compile(r"\b([a-z]) ?= ?\Z")
_BRACKETS = ("[]", "()", "[)", "(]")
_MAX_ITEMS = 50

_JOINS = re.compile(r"[-:]| ?– ?| (?:to|bis|à|by) | ?[x×] ?")
_BOTH_SIGNS = re.compile(r"(?:^|= ?|is |are )(± ?)$")
_CHANGE = re.compile(r"\b(?:from|add\w*|convert\w*|round\w*) $", re.IGNORECASE)


@dataclass(frozen=True)
class Items:
    values: tuple[Value, ...]
    ordered: bool = False

    def matches(self, other: object) -> bool:
        if not isinstance(other, Items) or len(self.values) != len(other.values):
            return False
        if self.ordered and other.ordered:
            return all(map(same, self.values, other.values))
        ours, theirs = self._counts, other._counts
        unmatched = _surplus(theirs, ours)
        if len(unmatched) > _MAX_ITEMS:
            return False
        for value in _surplus(ours, theirs):
            partner = next((each for each in unmatched if same(value, each)), None)
            if partner is None:
                return False
            unmatched.remove(partner)
        return True

    @functools.cached_property
    def _counts(self) -> Counter[Value]:
        return Counter(self.values)


def _surplus(ours: Counter[Value], theirs: Counter[Value]) -> list[Value]:
    return [value for value, count in ours.items() for _ in range(count - theirs[value])]


def inline_lists(text: str, mentions: Sequence[Mention], question: Question) -> Iterator[Mention]:
    """Each run of like values with only commas or an "and" between them."""
    run: list[Mention] = []
    joined = False
    for mention in mentions:
        if run and _is_gloss(text, run[-1], mention):
            continue
        link = run and _link(text, run[-1], mention)
        # A list ends with the item after its "and".
        if link and len(run) < _MAX_ITEMS and (link["conjunction"] or not joined):
            is_new_clause = len(run) == 1 and link["mark"] and link["conjunction"]
            if not is_new_clause:
                run.append(mention)
                joined = joined or bool(link["conjunction"])
                continue
        yield from _as_list(text, run, joined, question)
        run, joined = [mention], False
    yield from _as_list(text, run, joined, question)


def bulleted_lists(text: str, mentions: Sequence[Mention], question: Question) -> Iterator[Mention]:
    """The first value of each item, for each run of items."""
    run: list[Mention] = []
    end = 0
    for bullet in BULLET.finditer(text):
        if text[end : bullet.start()].strip():
            yield from _as_bullets(text, run, question)
            run = []
        end = text.find("\n", bullet.end()) % (len(text) + 1)
        inside = [mention for mention in mentions if bullet.end() <= mention.start < end]
        run += sorted(
            inside, key=lambda m: m.cues.get("in the question", 0) > 0 and not question.ordered
        )[:1]
    yield from _as_bullets(text, run, question)


def scattered_lists(text: str, mentions: Sequence[Mention], question: Question) -> list[Mention]:
    """The names in a sentence, as in "Saturn is the largest, followed by Uranus and then Earth"."""
    lists = []
    for start, end in sentence_spans(text) if question.several or question.ordered else ():
        names = [m for m in mentions if start <= m.start < end and m.kind == "name"]
        names = [m for m in names if question.ordered or not m.cues["in the question"]]
        listed = [
            m.value for m in mentions if start <= m.start < end and isinstance(m.value, Items)
        ]
        longest = max(
            (len(items.values) for items in listed if isinstance(items, Items)), default=0
        )
        if max(2, longest + 1) < len(names) <= _MAX_ITEMS:
            items = Items(tuple(dict.fromkeys(m.value for m in names)), question.ordered)
            lists.append(
                Mention(items, "list", names[0].start, names[-1].end, {"name": 1, "listed": 1})
            )
    return lists


def _as_bullets(text: str, run: list[Mention], question: Question) -> Iterator[Mention]:
    if 1 < len(run) <= _MAX_ITEMS:
        items = Items(tuple(mention.value for mention in run), question.ordered)
        label = ", ".join(text[mention.start : mention.end] for mention in run)
        cues = {**run[0].cues, "in the question": 0, "bulleted": 1}
        yield Mention(items, "list", run[0].start, run[-1].end, cues, label)


def _is_gloss(text: str, item: Mention, mention: Mention) -> bool:
    """Whether `mention` is in brackets just after the item, or spells out the same option."""
    between = text[item.end : mention.start]
    repeats = mention.kind == "option" and mention.value == item.value and len(between) < 4
    return repeats or (
        between.lstrip().startswith("(")
        and ")" not in between
        and len(between) < 40
        and between != " (or "
    )


def _link(text: str, item: Mention, mention: Mention) -> re.Match[str] | None:
    wordy = {item.kind, mention.kind} <= {"name", "phrase"}
    if item.kind != mention.kind and not wordy:
        return None
    between = text[item.end : mention.start]
    if between == "と" and mention.end - mention.start == 1:
        return None  # "…と呼ばれる" quotes, and joins nothing
    if item.kind == "option":
        between = "," if not between else re.sub(r"^[).:] [^,;\n]*?(?=,| and |$)", "", between)
    link = _BETWEEN.fullmatch(between)
    return link if link and (link["mark"] or link["conjunction"]) else None


def _as_list(text: str, run: list[Mention], joined: bool, question: Question) -> Iterator[Mention]:
    values = tuple(dict.fromkeys(mention.value for mention in run))
    if len(run) < 2 or (len(values) < 2 and run[0].kind != "quantity"):
        return
    start, end = run[0].start, run[-1].end
    is_ranked = question.ordered or bool(_THEN.search(text, start, end))
    if run[0].is_wordy and not (joined or is_ranked):
        is_place = "name" in question.expects or len(run) == 2  # as "Ottawa, Ontario" is
        if len(run) < 4 and is_place and not question.several:
            return
        if len(run) == 2 and re.search(r"\w", text[:start][-12:]):
            return  # a comma in a sentence
    brackets = text[:start][-1:] + text[end : end + 1]
    items = _as_items(text, run, brackets, question, joined=joined, is_ranked=is_ranked)
    asked = min(mention.cues.get("in the question", 0) for mention in run)
    cues = {**run[0].cues, "in the question": asked * (not question.ordered), "listed": 1}
    if _ROOTS.search(text, start, end) or (
        brackets in _BRACKETS and (brackets != "()" or run[0].is_figure)
    ):
        cues["stands alone"] = 1
    yield Mention(items, "list", start, end, cues)


def _as_items(
    text: str,
    run: list[Mention],
    brackets: str,
    question: Question,
    *,
    joined: bool,
    is_ranked: bool,
) -> Value:
    names = [_VARIABLE.search(text, max(m.start - 6, 0), m.start) for m in run]
    named = {name[1]: mention.value for name, mention in zip(names, run, strict=True) if name}
    if len(named) == len(run):  # "y = 3 and x = 2"
        return Items(tuple(named[name] for name in sorted(named)), ordered=True)
    # Numbers with only commas between them are a point or a sequence, unless a set was asked for.
    is_set = question.several or question.asks_roots or joined or brackets == "{}"
    items = Items(tuple(m.value for m in run), is_ranked or (run[0].is_figure and not is_set))
    if len(run) == 2 and brackets in _BRACKETS:  # they may be the ends of an interval
        return Qualified(items, frozenset({Qualifier("brackets", brackets)}))
    return items


def with_ranges(text: str, mentions: Sequence[Mention]) -> list[Mention]:
    """Joins "5 to 7 days", "between 5 and 7", "2–1" or "3:2". `mentions` are in order of place."""
    joined: list[Mention] = []
    for mention in mentions:
        pair = _pair(text, joined[-1], mention) if joined else None
        if pair:
            joined[-1] = replace(joined[-1], value=pair, end=mention.end, label="")
        else:
            joined.append(_with_both_signs(text, mention))
    return joined


def _with_both_signs(text: str, mention: Mention) -> Mention:
    """As in "x = ±3", but not the tolerance in "5 ± 3"."""
    value = mention.value
    sign = _BOTH_SIGNS.search(text, max(mention.start - 6, 0), mention.start)
    if not (sign and isinstance(value, Quantity)):
        return mention
    return replace(mention, value=Items((value, value.times(-1))), start=sign.start(1))


def _pair(text: str, first: Mention, second: Mention) -> Value | None:
    gap, before = text[first.end : second.start], text[max(first.start - 24, 0) : first.start]
    is_between = gap == " and " and before.lower().endswith("between ")
    # In "rose from 5 to 7" and "add 5 to 7", the second number stands on its own.
    is_change = gap == " to " and first.kind == "quantity" and _CHANGE.search(before)
    if not (is_between or _JOINS.fullmatch(gap)) or is_change:
        return None
    low, high = unqualified(first.value), unqualified(second.value)
    if isinstance(low, Quantity) and isinstance(high, Quantity):
        unit = high.unit if high.unit.partition("/")[0] else low.unit + high.unit  # "$5-7"
        if low.unit not in ("", unit, unit.partition("/")[0]):
            return None
        low, high = replace(low, unit=unit), replace(high, unit=unit)
    elif type(low) is not type(high) or first.kind != "date":
        return None
    qualifiers = qualifiers_of(first.value) | qualifiers_of(second.value)
    ends = Items((low, high), ordered=True)
    return Qualified(ends, qualifiers) if qualifiers else ends
