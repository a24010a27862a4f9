"""A name or other phrase as an answer, and when two of them are the same."""

import re
from dataclasses import dataclass, field

# Each of these makes another thing of the name beside it: York and New York, Henry and Henry VIII.
_DISTINGUISHING = re.compile(
    r"north|south|east|west|new|jr|not|non|un|anti|very|semi|partial|[+#]+|[ivx]{2,4}"
)


@dataclass(frozen=True)
class Phrase:
    """A detail that one phrase adds is no dispute, so "Whitlock" is "Dana Whitlock"."""

    stems: frozenset[str]
    """Those that the question does not supply."""
    words: tuple[str, ...]
    is_name: bool
    nearby: frozenset[str] = field(default=frozenset(), compare=False)
    """The stems of its sentence, less the question's."""
    is_loose: bool = False
    """Nothing marks it as the answer, so the rest of its sentence may be the answer as well."""
    is_identifier: bool = False
    """As max_tokens is, which is not short for max_new_tokens."""

    def matches(self, other: object) -> bool:
        if not isinstance(other, Phrase):
            return False
        if self.is_identifier and other.is_identifier:
            return self.words == other.words
        if self.is_loose and other.stems <= self.nearby and "not" not in other.stems:
            return True
        if self.is_loose and other.is_loose and self._says_as_much_as(other):
            return True
        if self.stems.isdisjoint(other.stems):
            return self._is_spelling_of(other)
        if any(map(_DISTINGUISHING.fullmatch, self.stems ^ other.stems)):
            return False
        if self.is_name and other.is_name:
            return self._is_short_for(other) or self._is_spelling_of(other)
        return self.stems <= other.stems | other.nearby

    def negated(self) -> "Phrase":
        return Phrase(self.stems | {"not"}, ("not", *self.words), is_name=False)

    def _says_as_much_as(self, other: "Phrase") -> bool:
        shared = len(self.nearby & other.nearby)
        return shared > 1 and 2 * shared >= min(len(self.nearby), len(other.nearby))

    def _is_short_for(self, other: "Phrase") -> bool:
        """As "J. Smith" is for "John Smith". Stems would not do: they make Marie of Mary."""
        if not self.words[0].isascii():
            return self.stems <= other.stems
        whole = set(other.words) | {word[0] for word in other.words}
        is_among = all(word in whole or word[0] in other.words for word in self.words)
        return is_among or self.stems < other.stems

    def _is_spelling_of(self, other: "Phrase") -> bool:
        """As "hayfever" is of "hay fever", and "MIT" of its name in full."""
        if len(other.words) == 1 or self.words[0][:1] != other.words[0][:1]:
            return False
        joined = "".join(self.words)
        initials = "".join(word[0] for word in other.words)
        is_acronym = self.is_name and joined.replace("usa", "us") == initials
        return is_acronym or joined == "".join(other.words)
