"""An evaluation of one set in a few plain lines."""

from collections.abc import Mapping
from typing import Any

from halopeel.files.display import counted
from halopeel.providers.usage import dollars

Result = Mapping[str, Any]


def headline(result: Result) -> list[str]:
    lines = []
    if "accuracy" in result:
        lines += [_accuracy(result), _noise(result), _cost(result), _advice(result)]
    if claims := result.get("claims"):
        lines.append(_claims(claims))
    return lines


def with_interval(gain: Result) -> str:
    low, high = (100 * end for end in gain["interval"])
    return f"{100 * gain['difference']:+.1f} [{low:+.1f}, {high:+.1f}]"


def _accuracy(result: Result) -> str:
    accuracy = result["accuracy"]
    return (
        f"On {counted(result['prompts'], 'prompt')}, one sample is right "
        f"{accuracy['one sample']:.1%} of the time, and halopeel {accuracy['halopeel']:.1%}."
    )


def _noise(result: Result) -> str:
    gain = result["gain_over"]["one sample"]
    low, high = (100 * end for end in gain["interval"])
    difference = f"The difference of {100 * gain['difference']:+.1f} points"
    if result["beyond_noise"] or low <= 0 <= high:
        verdict = "is beyond noise" if result["beyond_noise"] else "is within noise"
        return f"{difference} {verdict} (95% interval: {low:+.1f} to {high:+.1f})."
    return f"{difference} may be noise: it rests on too few prompts."


def _cost(result: Result) -> str:
    cost, line = result["cost"], f"An answer costs {counted(result['n'], 'sample')}"
    if cost["tokens"]:
        line += f": {cost['tokens']:,.0f} tokens"
    if cost["tokens_of_one_sample"]:
        line += f", {cost['tokens'] / cost['tokens_of_one_sample']:.1f} times as many as one sample"
    if cost["dollars"]:
        line += f", or {dollars(1000 * cost['dollars'])} for 1,000 prompts"
    return f"{line}."


def _advice(result: Result) -> str:
    n, by_n = result["best_n"], result["accuracy_by_n"]
    if n == 1:
        return "Worth paying for: n = 1 on this evidence, unless you want to abstain or escalate."
    accuracy = by_n["halopeel"][by_n["n"].index(n)]
    rest = "Fewer do worse, and more may do better" if n == by_n["n"][-1] else "More add little"
    return f"Worth paying for: n = {n}, which scores {accuracy:.1%}. {rest}."


def _claims(claims: Result) -> str:
    curve = claims["false_by_kept"]
    line = f"Of {claims['claims']:,} labelled claims, {curve['false'][0]:.1%} are false."
    place = min(range(len(curve["kept"])), key=lambda i: abs(curve["kept"][i] - 0.7))
    if place:
        kept, false = curve["kept"][place], curve["false"][place]
        line += f" Keeping the best supported {kept:.0%} leaves {false:.1%}."
    return line
