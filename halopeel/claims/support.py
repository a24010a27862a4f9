"""Measures how far the evidence falls short of each claim, and turns that into its support."""

from collections import Counter
from collections.abc import Iterable
from itertools import chain
from statistics import fmean
from typing import NamedTuple

import numpy as np

from halopeel.claims.disputes import SHORT_ANSWER, find_disputes, other_answer
from halopeel.claims.reader import Reader, ReadText
from halopeel.claims.results import Dispute, Rival, count_rivals
from halopeel.claims.statements import Statement, Term
from halopeel.geometry.numerics import Floats

_Counterparts = dict[ReadText, list[Statement]]

_IN_PROMPT = 0.5  # of its rarity is left to a term that the prompt holds
_MOSTLY = 2 / 3
_DETAIL_WEIGHT = 3  # a name or number counts for this many plain words


_UNSEEN = 0.7  # what is unseen counts as if this share of the samples disputed it
_TIE_BREAK = 0.1


class Signals(NamedTuple):
    """From 0 to 1. All but `alone` are 0 for a claim that every sample makes."""

    terms: float  # the mean rarity of its terms: the share of the samples that lack them
    pairs: float  # likewise of its neighbouring terms, which notices known words newly joined
    rarest: float  # the squared rarity of its rarest name or number, or of its terms if greater
    disputed: float  # the share of the samples that say something else in one place of it
    unseen: float  # 1 if a name, a number or most of its terms are in no sample, nor in the prompt
    alone: float  # 1 if it is the whole reply


class Weights(NamedTuple):
    """`python -m experiments.fit_claims` fits these."""

    terms: float = 0.14
    pairs: float = 0.13
    rarest: float = 0.13
    disputed: float = 0.2
    reply: float = 5.62
    power: float = 1.78


class Evidence:
    """The other samples and the prompt. Without samples, the prompt stands in for one."""

    def __init__(
        self, reader: Reader, samples: Iterable[str], context: str, premises: str = ""
    ) -> None:
        self._premises = reader.text(premises).terms
        self.prompt = reader.text(context, is_document=True)
        copies = Counter(sorted(filter(str.strip, samples)))
        self._sources = Counter({reader.text(text): count for text, count in copies.items()})
        self._sources = self._sources or Counter([self.prompt])
        self._size = self._sources.total()
        self._holders: Counter[Term] = Counter()
        for source in self._sources.elements():
            self._holders.update(source.terms)
            self._holders.update(source.pairs)

    def weigh(self, claim: Statement, is_whole_reply: bool) -> tuple[Signals, tuple[Rival, ...]]:
        counterparts = {source: source.counterparts(claim) for source in self._sources}
        disputes, disputing = self._disputes(claim, counterparts, is_whole_reply)
        implied = self._bare_answers(claim) if is_whole_reply else 0
        terms = {term: self._rarity(term, implied) for term in claim.terms}
        rarities = list(terms.values())
        pairs = [self._rarity(pair, implied) for pair in claim.pairs]
        keys = {key for detail in claim.details for key in detail.value} & claim.terms
        has_unseen_key = any(terms[key] == 1 for key in keys)
        fewest = max(self._fewest_holders(claim, counterparts), implied)
        signals = Signals(
            terms=fmean(rarities, [_DETAIL_WEIGHT if term in keys else 1 for term in terms]),
            pairs=_mean_square(pairs or rarities),
            rarest=max((1 - fewest / self._size) ** 2, _mean_square(rarities)),
            disputed=disputing / self._size,
            unseen=float(
                has_unseen_key
                or self._only_echoes(claim)
                or rarities.count(1) >= _MOSTLY * len(rarities)
            ),
            alone=float(is_whole_reply),
        )
        return signals, count_rivals(disputes)

    def lacks(self, term: Term) -> bool:
        return self._rarity(term, 0) == 1

    def _only_echoes(self, claim: Statement) -> bool:
        """It repeats the question, and no sample repeats a figure of it, or any of it."""
        unheld = {term for term in claim.terms if not self._holders[term]}
        figures = (detail.value for detail in claim.details if detail.figure)
        is_alone = unheld == claim.terms or any(figure <= unheld for figure in figures)
        return is_alone and claim.terms <= self._premises

    def _fewest_holders(self, claim: Statement, counterparts: _Counterparts) -> int:
        """Of any name or number that the prompt lacks: the samples that have it in that place."""
        fewest = self._size
        for detail in claim.details:
            if detail.value <= self.prompt.terms:
                continue
            holders = 0
            for source, found in counterparts.items():
                if any(detail.value <= statement.terms for statement in found):
                    holders += self._sources[source]
            fewest = min(fewest, holders)
        return fewest

    def _disputes(
        self, claim: Statement, counterparts: _Counterparts, is_whole_reply: bool
    ) -> tuple[list[Dispute], int]:
        """All of them, and the most samples that dispute any one place."""
        by_sample: list[list[Dispute]] = []
        for source, copies in self._sources.items():
            found = find_disputes(claim, counterparts[source], source)
            if is_whole_reply and not found and source is not self.prompt:
                found = other_answer(claim, source, self.prompt)
            if found:
                by_sample += [list({dispute.ours: dispute for dispute in found}.values())] * copies

        # Where capitals show the names, other words from a few samples are most often synonyms.
        has_capitals = claim.text.lower() != claim.text.upper()
        has_new_detail = any(not detail.value <= self.prompt.terms for detail in claim.details)
        may_be_the_answer = is_whole_reply and not has_new_detail
        rewording = sum(any(dispute.is_wording for dispute in found) for found in by_sample)
        if has_capitals and not may_be_the_answer and 2 * rewording <= self._size:
            by_sample = [[d for d in found if not d.is_wording] for found in by_sample]

        by_place: Counter[str | None] = Counter()
        for found in by_sample:
            # Stretches of plain words have no fixed ends, so they are all one place.
            by_place.update({None if d.is_wording or is_whole_reply else d.ours for d in found})
        return list(chain.from_iterable(by_sample)), max(by_place.values(), default=0)

    def _bare_answers(self, claim: Statement) -> int:
        """Without the question, "Canberra" must be taken to mean "The capital is Canberra"."""
        if not self.prompt.is_blank:
            return 0
        bare = [source for source in self._sources if len(source.terms) <= SHORT_ANSWER]
        return sum(self._sources[source] for source in bare if source.terms < claim.terms)

    def _rarity(self, term: Term, implied: int) -> float:
        lacking = 1 - max(self._holders[term], implied) / self._size
        in_prompt = term in self.prompt.terms or term in self.prompt.pairs
        return lacking * _IN_PROMPT if in_prompt else lacking


def reply_doubt(signals: Floats) -> float:
    """A model that invents one detail of a reply has often invented others."""
    _, _, rarest, *_ = signals.T
    return float(rarest.mean())


def doubt(signals: Floats, reply: Floats | float, weights: Weights) -> Floats:
    """`signals` has a row of `Signals` for each claim, and `reply` is their `reply_doubt`.

    The reply's doubt multiplies the claim's own, so a sentence that every sample shares keeps
    full support beside invented ones. A doubt of 1 is a support of 0.5.
    """
    own = signals[:, :4] @ np.array(weights[:4])
    return np.asarray(own * (1 + weights.reply * reply))


def support(signals: Floats, reply: Floats | float, weights: Weights) -> Floats:
    """The fitted support, held down to about the share of the samples that leave it undisputed.

    Labelled sentences seldom differ from the samples in one word only, so no fit learns this.
    """
    fitted = 1 / (1 + doubt(signals, reply, weights) ** weights.power)
    _, _, _, disputed, unseen, alone = signals.T
    # Within a longer reply, a few stray disputes are often errors of matching, and count for less.
    against = np.where(alone, disputed, disputed * np.minimum(2 * disputed, 1))
    undisputed = 1 - np.maximum(against, _UNSEEN * unseen)
    ceiling: Floats = (1 - _TIE_BREAK) * undisputed + _TIE_BREAK * fitted
    return np.minimum(fitted, ceiling)


def _mean_square(rarities: list[float]) -> float:
    """Squared, because a word that half the samples use is no cause for doubt."""
    return fmean([rarity**2 for rarity in rarities])
