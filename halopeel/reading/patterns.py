"""Builds patterns from lists of phrases, so that the lists stay easy to read and to extend."""

import re


def any_of(phrases: str) -> str:
    """From phrases parted by a comma and a space or a line break. Each may itself be a pattern."""
    listed = re.split(r",\s+", phrases.strip())
    return f"(?:{'|'.join(listed)})"


def either(*patterns: str) -> re.Pattern[str]:
    """Matches any of `patterns`, in any letter case."""
    return re.compile("|".join(patterns), re.IGNORECASE)


def any_word(phrases: str) -> re.Pattern[str]:
    """Matches any of `phrases` as whole words."""
    return either(rf"\b{any_of(phrases)}\b")
