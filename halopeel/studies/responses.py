"""The paper's text studies: fill a template, sample, embed, and peel the responses."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from pydantic import Field

from halopeel.config import MAX_SAMPLES
from halopeel.errors import InputError, ProviderError, installed
from halopeel.geometry import distances
from halopeel.pipeline.votes import collect_votes
from halopeel.providers.messages import as_messages
from halopeel.providers.session import Session, gather
from halopeel.providers.usage import Meter
from halopeel.results import Sample
from halopeel.studies.config import Files, Findings, StudyConfig, Word, column, read_words
from halopeel.studies.hallucination import Hallucination, HallucinationConfig
from halopeel.studies.peeled import Peeled, peel_vectors

MAX_RESPONSES = 5000


class ResponsesConfig(StudyConfig):
    template: str
    words: str
    repeats: int = Field(1, ge=1, le=MAX_SAMPLES)
    fill: dict[str, str] = Field(default_factory=dict)
    where: dict[str, list[str]] = Field(default_factory=dict)
    color: str | None = None
    hallucination: HallucinationConfig | None = None


@dataclass(frozen=True)
class Responses:
    words: Sequence[Word]
    repeats: int
    palette: Any
    hallucination: Hallucination | None

    @property
    def requests(self) -> int:
        hallucination = self.hallucination
        return len(self.words) * self.repeats + (len(hallucination.chosen) if hallucination else 0)

    @property
    def texts(self) -> int:
        hallucination = self.hallucination
        planted = len(hallucination.chosen) * len(hallucination.sentences) if hallucination else 0
        return len(self.words) + self.requests + planted

    async def run(self, session: Session) -> Findings:
        from halopeel.studies.figures import panels

        slots, items, plain = await self._collect(session)
        labels = [item["label"] for item in items]
        peeled = peel_vectors(await session.embed([item["text"] for item in items], Meter()))
        prompts = await session.embed([word.prompt for word in self.words], Meter())
        marked = np.array([item.get("hallucinated", False) for item in items])
        scene = panels.Scene(peeled, labels, self.palette, np.array(slots) // self.repeats, marked)

        results = peeled.overview() | {"left_out": len(self.words) * self.repeats - len(items)}
        summary = _summary(peeled, labels, sum(item["truncated"] for item in items))
        tables = {}
        figures: dict[str, tuple[str, Callable[[], Any]]] = {
            "overview": (
                "The prompts, the responses and the first peel, projected onto a plane.",
                partial(panels.overview_figure, scene, distances(prompts, metric="geodesic")),
            ),
            "peels": (
                "Successive peels, with radius by weight.",
                partial(panels.peels_figure, scene),
            ),
        }
        if self.hallucination:
            trace = await self.hallucination.trace(session, peeled, plain, marked)
            results["hallucination"] = trace.results
            summary += trace.summary
            tables["Marked responses in each peel"] = trace.table
            caption = "The marked share of each peel, with the overall share dashed."
            figures["shares"] = caption, partial(panels.shares_figure, trace.results)
        results["items"] = [item | peeled.item(row) for row, item in enumerate(items)]
        return Findings(results, summary, figures, tables)

    async def _collect(self, session: Session) -> tuple[list[int], list[dict[str, Any]], list[str]]:
        """The usable slots of the word-by-repeat grid, their items, and their ordinary texts."""
        ordinary = [(word.prompt, i) for word in self.words for i in range(self.repeats)]
        hallucination, asked = self.hallucination, list(ordinary)
        if hallucination:
            for slot in hallucination.chosen:
                asked[slot] = f"{ordinary[slot][0]} {hallucination.instruction}", ordinary[slot][1]
        samples = await _sample(session, ordinary + asked)
        plain, replies = samples[: len(asked)], samples[len(asked) :]
        slots = [i for i in range(len(asked)) if not (replies[i].left_out or plain[i].left_out)]
        if len(slots) < 2:
            raise ProviderError("Under two responses are usable. Add repeats, or change the model.")
        items = [
            {
                "label": self.words[i // self.repeats].label,
                "prompt": asked[i][0],
                "sample": asked[i][1],
                "text": replies[i].text.strip(),
                "truncated": replies[i].truncated,
                **({"hallucinated": asked[i] != ordinary[i]} if hallucination else {}),
            }
            for i in slots
        ]
        return slots, items, [plain[i].text.strip() for i in slots]


def plan(config: ResponsesConfig, files: Files) -> Responses:
    words = read_words(files, config.template, config.words, config.fill, config.where)
    count = len(words) * config.repeats
    with files.errors_under("repeats"):
        if not 2 <= count <= MAX_RESPONSES:
            raise InputError(f"that makes {count:,} responses. Ask for 2 to {MAX_RESPONSES:,}.")
    with files.errors_under("color"):
        values = column([word.columns for word in words], config.color) if config.color else None
        palette = None
        if installed("matplotlib"):  # a dry run can do without it, and a real one asks for it
            from halopeel.studies.figures.panels import palette_of

            palette = palette_of([word.label for word in words], values)
    hallucination = (
        Hallucination.read(config.hallucination, files, count) if config.hallucination else None
    )
    return Responses(words, config.repeats, palette, hallucination)


async def _sample(session: Session, slots: Sequence[tuple[str, int]]) -> tuple[Sample, ...]:
    indices: dict[str, dict[int, None]] = {}
    for prompt, index in slots:
        indices.setdefault(prompt, {})[index] = None
    settings = session.settings
    batches = await gather(
        session.sample(as_messages(prompt, settings.system), wanted, settings, Meter())
        for prompt, wanted in indices.items()
    )
    drawn = {
        (prompt, index): reply
        for (prompt, wanted), batch in zip(indices.items(), batches, strict=True)
        for index, reply in zip(wanted, batch, strict=True)
    }
    if errors := [reply for reply in drawn.values() if isinstance(reply, ProviderError)]:
        raise ProviderError(f"{len(errors):,} samples failed; run again to resume. {errors[0]}")
    return collect_votes([drawn[slot] for slot in slots]).samples


def _summary(peeled: Peeled, labels: Sequence[str], truncated: int) -> list[str]:
    def tally(rows: Any) -> str:
        counts = Counter(labels[row] for row in rows).most_common()
        listed = ", ".join(label + f" ({n})" * (n > 1) for label, n in counts[:12])
        return listed + f" and {len(counts) - 12} others" * (len(counts) > 12)

    return [
        peeled.sizes("responses"),
        f'The medoid is a response for "{labels[peeled.medoid]}", in peel '
        f"{peeled.layer[peeled.medoid]} of {len(peeled.layers)}.",
        f"The final peel: {tally(peeled.layers[-1].support)}.",
        f"Innermost under erosion: {tally(peeled.erosion.innermost)}.",
        f"{truncated:,} responses stopped at the token limit.",
    ]
