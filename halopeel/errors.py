"""Every failure that halopeel reports on purpose. Each message names its remedy."""

import difflib
import importlib.util
import warnings
from collections.abc import Iterable


class HalopeelError(Exception):
    """The base of all halopeel's errors."""


class InputError(HalopeelError, ValueError):
    """An argument, setting or file is not usable."""


class ProviderError(HalopeelError):
    """A model or embedding service failed.

    `transient` failures are retried, after `retry_after` seconds if that is set. A `fatal` one,
    such as a bad key, would fail every other request too, so it ends the whole run. `code` is the
    service's own name for the failure, and `model` is set where the error stands in for a sample.
    """

    def __init__(
        self,
        message: str,
        *,
        transient: bool = False,
        fatal: bool = False,
        status: int | None = None,
        retry_after: float | None = None,
        code: str | None = None,
        model: str | None = None,
    ) -> None:
        super().__init__(message)
        self.transient = transient
        self.fatal = fatal
        self.status = status
        self.retry_after = retry_after
        self.code = code
        self.model = model


class NoAnswerError(HalopeelError, ValueError):
    """No sample can vote: all were blank, refused or filtered."""


class OfflineMissError(HalopeelError):
    """An offline run needs something that the cache does not hold: `missing` entries of it."""

    def __init__(self, message: str, missing: int = 1) -> None:
        super().__init__(message)
        self.missing = missing


class HalopeelWarning(UserWarning):
    """The result stands, but something about it deserves a look."""


def warn(message: str) -> None:
    warnings.warn(message, HalopeelWarning, stacklevel=2)


def suggestion(word: str, choices: Iterable[str]) -> str:
    """The remedy for a name that is not among `choices`."""
    known = sorted(choices)
    close = difflib.get_close_matches(word, known, n=1)
    return f"Did you mean '{close[0]}'?" if close else f"Choose from: {', '.join(known)}."


def installed(*modules: str) -> bool:
    return all(importlib.util.find_spec(module) for module in modules)


def install_hint(extra: str) -> str:
    return f"pip install 'SOURCE[{extra}]', where SOURCE is halopeel's folder or wheel"


def require_extra(extra: str, purpose: str, *modules: str) -> None:
    if not installed(*modules):
        raise HalopeelError(f"{purpose} needs the '{extra}' extra: {install_hint(extra)}.")
