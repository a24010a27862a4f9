"""Reads a judge's replies. Their shape may vary, but they must be whole, and pass the control."""

import re
from collections.abc import Mapping, Sequence, Set
from typing import Any

from halopeel.consensus.camps import Group, Verdict
from halopeel.reading.json_text import find_json
from halopeel.reading.replies import strip_reasoning

_EXAMPLE_LABEL = "a few words"
_LABEL_KEYS = ("answer", "label", "name")
_MEMBER_KEYS = ("ids", "replies", "reply_ids", "members", "id")
_ID = re.compile(r"(?:reply|id)?[ #]*(\d{1,4}|[a-z])(?:\.0)?")


class MalformedError(ValueError):
    """Its message goes back to the judge, so it never quotes the reply."""


class FailedControlError(ValueError):
    """The reply is well formed, and shows that the judge cannot be trusted."""


def json_in(reply: str) -> dict[str, Any]:
    found = find_json(strip_reasoning(reply))
    value = found.value if found else None
    # As in [{...}] or {"verdict": {...}}.
    while isinstance(value, list | dict) and len(value) == 1:
        [inner] = value.values() if isinstance(value, dict) else value
        if not isinstance(inner, dict) or (isinstance(value, dict) and "groups" in value):
            break
        value = inner
    if not isinstance(value, dict):
        raise MalformedError("it is not a JSON object")
    return with_plain_keys(value)


def read_camps(
    verdict: Mapping[str, Any],
    texts: Sequence[str],
    control: Mapping[str, str],
    allows_first_shape: bool,
) -> Verdict:
    """`control` maps each of the control's letters to the answer that it gives."""
    if "groups" not in verdict:
        raise MalformedError('"groups" is missing')
    named = _groups(verdict["groups"])
    if any(label.casefold() == _EXAMPLE_LABEL for label, _ in named):
        raise MalformedError("it repeats the example")
    declining, talking = read_ids(verdict.get("no_answer")), read_ids(verdict.get("no_claim"))
    numbered = {str(number): text for number, text in enumerate(texts, 1)}
    listed = [*(number for _, ids in named for number in ids), *declining, *talking]
    are_essays = not (named or listed)
    if not are_essays and sorted(listed) != sorted(numbered):
        raise MalformedError(f"each id from 1 to {len(texts)} must appear exactly once")

    has_labels = any(label for label, _ in named)
    is_first_shape = verdict.keys() <= {"groups", "no_answer"} and not has_labels
    if control and not (allows_first_shape and is_first_shape):
        _check_control(verdict.get("control"), control)

    def texts_of(ids: Set[str]) -> frozenset[str]:
        return frozenset(numbered[number] for number in ids)

    groups = [Group(texts_of(ids), label) for label, ids in named]
    groups.append(Group(texts_of(declining), declines=True))
    groups.append(Group(texts_of(talking), asserts_nothing=True))
    return Verdict(tuple(group for group in groups if group.texts))


def read_grades(verdict: Mapping[str, Any], count: int, control: Mapping[str, bool]) -> list[bool]:
    """`control` says for each of the control's letters whether its reply is right."""
    numbers = [str(number) for number in range(1, count + 1)]
    if not {"right", "control"} <= verdict.keys():
        raise MalformedError('it needs both "control" and "right"')
    right, given = read_ids(verdict["right"]), verdict["control"]
    letters = read_ids(with_plain_keys(given).get("right") if isinstance(given, dict) else given)
    if not (right <= set(numbers) and letters <= control.keys()):
        raise MalformedError("it lists ids that no reply has")
    if letters != {letter for letter, is_right in control.items() if is_right}:
        raise FailedControlError
    return [number in right for number in numbers]


def read_supports(verdict: Mapping[str, Any], count: int) -> list[float]:
    supports = verdict.get("support")
    is_whole = isinstance(supports, list) and len(supports) == count
    if not is_whole or not all(isinstance(s, int | float) and 0 <= s <= 1 for s in supports or ()):
        raise MalformedError('"support" needs a number from 0 to 1 for each claim')
    return [float(support) for support in supports or ()]


def _check_control(given: Any, answers: Mapping[str, str]) -> None:
    if isinstance(given, dict) and "groups" in given:  # in the shape of a whole verdict
        aside = [read_ids(given.get(name)) for name in ("no_answer", "no_claim")]
        groups = [ids for _, ids in _groups(given["groups"])] + aside
    else:
        groups = [ids for _, ids in _groups(given)]
    if sorted(letter for group in groups for letter in group) != sorted(answers):
        raise MalformedError('"control" must hold each of its letters exactly once')
    right = [
        sorted(letter for letter in answers if answers[letter] == answer)
        for answer in set(answers.values())
    ]
    if sorted(sorted(group) for group in groups if group) != sorted(right):
        raise FailedControlError


def _groups(given: Any) -> list[tuple[str, set[str]]]:
    """The label and ids of each, from objects, bare lists of ids, or an object of such lists."""
    if isinstance(given, dict):
        given = [{"answer": label, "ids": ids} for label, ids in given.items()]
    if not isinstance(given, list | None):
        raise MalformedError("groups must come in a list")
    groups = []
    for group in given or []:
        fields = with_plain_keys(group) if isinstance(group, dict) else {"ids": group}
        label = next((fields[key] for key in _LABEL_KEYS if fields.get(key) is not None), "")
        members = next((fields[key] for key in _MEMBER_KEYS if key in fields), None)
        if members is None or not isinstance(group, dict | list):
            raise MalformedError('each group needs its "ids"')
        groups.append((str(label).strip(), read_ids(members)))
    return groups


def read_ids(given: Any) -> set[str]:
    if isinstance(given, str):
        given = given.split(",") if given.strip() else []
    listed = given if isinstance(given, list) else [] if given is None else [given]
    matches = [_ID.fullmatch(str(each).strip().lower()) for each in listed]
    if not all(matches):
        raise MalformedError("ids must be those of the replies")
    return {match[1] for match in matches if match}


def with_plain_keys(fields: Mapping[Any, Any]) -> dict[str, Any]:
    return {plain_key(str(key)): value for key, value in fields.items()}


def plain_key(key: str) -> str:
    """From "No answer" or "noAnswer" to "no_answer"."""
    return re.sub(r"(?<=[a-z])(?=[A-Z])|[ -]", "_", key.strip()).lower()
