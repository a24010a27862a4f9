"""One set's results in sentences: the findings that open a report, and the advice that ends it."""

from collections.abc import Mapping
from typing import Any

from halopeel.files.display import counted, one_line
from halopeel.providers.usage import dollars

Result = Mapping[str, Any]

_NAME_CHARS = 80


def headline(result: Result) -> list[str]:
    lines = []
    if "accuracy" in result:
        lines += [_accuracy(result), _noise(result), _cost(result), _best_n(result)]
    if any(result.get("grades", {}).values()):
        lines.append(_grades(result["grades"]))
    if judged := result.get("judged"):
        lines.append(f"On {judged:.0%} of prompts a judge formed the camps.")
    if guessed := result.get("guessed"):
        lines.append(f"On {guessed:.0%} of prompts the camps were a guess: see --judge.")
    if claims := result.get("claims"):
        lines.append(_claims(claims))
    return lines


def advice_lines(result: Result) -> list[str]:
    """What goes before the command."""
    advice, lines = result["advice"], []
    if "panel" in result:
        lines.append(_panel(result["panel"]))
    if "fallback" in result:
        lines.append(_fallback(result["fallback"]))
    if advice["n"]:
        lines += _chosen(advice)
    if "claims" in result:
        lines.append(_trim(advice, result["claims"]["false_by_kept"]))
    if advice["min_confidence"] is not None or advice["trim"]:
        lines.append(
            "Those figures are from the prompts that chose it. For a guarantee, calibrate."
        )
    return [*lines, *advice["notes"]]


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


def _grades(counts: Result) -> str:
    line = f"Grades: {counts['rules']:,} by the rules, {counts['judge']:,} by a judge"
    if counts["guess"]:
        return (
            f"{line}, and {counts['guess']:,} by a guess. Read those with --save, or see --judge."
        )
    return f"{line}."


def _best_n(result: Result) -> str:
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


def _panel(panel: Result) -> str:
    best = panel["members"][panel["best"]]
    verdict = "beat" if panel["beat_best"] else "did not beat"
    if panel["beyond_noise"] and not panel["beat_best"]:
        verdict = "trailed"
    return (
        f"The panel {verdict} its best member: {panel['accuracy']:.1%} against "
        f"{best['accuracy']:.1%} for {one_line(panel['best'], _NAME_CHARS)} alone, on its "
        f"{counted(best['n'], 'sample')}{_against_noise(panel)}."
    )


def _fallback(fallback: Result) -> str:
    verdict = "helped" if fallback["helped"] else "did not help"
    if fallback["difference"] > 0 and not fallback["helped"]:
        verdict = "was not shown to help"
    line = (
        f"The fallback {verdict}: at best {fallback['accuracy']:.1%} right, against "
        f"{fallback['without']:.1%} without it{_against_noise(fallback)}. "
        f"By itself it scores {fallback['alone']:.1%}."
    )
    return f"{line} It would get nearly every prompt." if fallback["replaces_model"] else line


def _against_noise(gain: Result) -> str:
    if not gain["difference"]:
        return ""
    return f" ({with_interval(gain)}, {'beyond' if gain['beyond_noise'] else 'may be'} noise)"


def _chosen(advice: Result) -> list[str]:
    expected, threshold = advice["expected"], advice["min_confidence"]
    who = f"{one_line(advice['alone'], _NAME_CHARS)} alone, with " if advice["alone"] else ""
    start = f"Use {who}n = {advice['n']}" + ", sampled adaptively" * advice["adaptive"]
    target = f"{100 * advice['max_error']:g}%"
    if advice["escalates"]:
        return [
            f"{start}, and escalate below {threshold:g}: {expected['escalated']:.1%} of prompts go "
            f"to the fallback, and {expected['accuracy']:.1%} end right."
        ]
    if threshold is not None:
        return [
            f"{start}, and abstain below {threshold:g}: it answers {expected['answered']:.1%} of "
            f"prompts, and {expected['error']:.1%} of those wrongly (--max-error is {target})."
        ]
    lines = [f"{start}, and no threshold: {expected['error']:.1%} of answers are wrong."]
    if expected["error"] > advice["max_error"] + 1e-12:
        lines.append(
            f"No threshold was shown to bring that under {target}. Label more prompts, or raise "
            "--max-error."
        )
    return lines


def _trim(advice: Result, curve: Result) -> str:
    if not advice["trim"]:
        is_needed = curve["false"][0] > advice["max_error"]
        reason = "no trim brings false claims" if is_needed else "false claims are already"
        return f"Do not trim: {reason} within {100 * advice['max_error']:g}%."
    place = curve["trim"].index(advice["trim"])
    return (
        f"Trim at {advice['trim']:g}: it keeps {curve['kept'][place]:.1%} of claims, of which "
        f"{curve['false'][place]:.1%} are false."
    )
