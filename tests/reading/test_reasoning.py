import pytest

from halopeel.reading.replies import strip_reasoning

HARMONY = "<|channel|>analysis<|message|>Hm.<|end|><|start|>assistant<|channel|>final<|message|>"


@pytest.mark.parametrize(
    ("text", "kept"),
    [
        ("<think>a</think>\nParis", "Paris"),
        ("a\n</think>Paris", "Paris"),
        ("<think>a</think>Pa<think>b</think>ris", "Paris"),
        ("[THINK]Lyon?[/THINK]Paris", "Paris"),
        ("<thought>Lyon?</thought> Paris", "Paris"),
        ("<reasoning>Lyon?</reasoning>\n<answer>Paris</answer>", "<answer>Paris</answer>"),
        (f"{HARMONY}Paris<|return|>", "Paris"),
        ("<|channel>thought\nLyon?<channel|>Paris", "Paris"),
        ("<think>never finished", ""),
        ("[THINK]never finished", ""),
        ("<|channel|>analysis<|message|>never finished", ""),
    ],
)
def test_reasoning_is_stripped(text, kept):
    assert strip_reasoning(text) == kept


@pytest.mark.parametrize(
    "text",
    [
        "Use text.split('</think>')[-1].",
        "Use a <think> tag. ",
        "<a><reasoning>b</reasoning></a>",
        "```xml\n<thought>b</thought>\n```",
        '{"tag": "<think>a</think>"}',
    ],
)
def test_markup_that_is_part_of_the_answer_stays(text):
    assert strip_reasoning(text) == text
