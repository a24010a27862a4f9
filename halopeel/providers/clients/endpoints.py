"""A model, where it runs, and how to get in."""

import ipaddress
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal
from urllib.parse import urlsplit

from pydantic import SecretStr

from halopeel.config import Settings, validate
from halopeel.errors import InputError
from halopeel.files.text import read_text

OPENAI_URL = "https://api.openai.com/v1"
VOYAGE_URL = "https://api.voyageai.com/v1"


@dataclass(frozen=True)
class Endpoint:
    """A model and where it runs. It names the variable that holds the key, never the key."""

    kind: Literal["openai", "voyage", "local", "builtin"]
    model: str
    url: str | None = None
    key_variable: str | None = None
    embeds: bool = False
    file: Path | None = None
    flag: str = "--model"
    api_version: str | None = None
    headers: Mapping[str, SecretStr] = field(default_factory=dict, compare=False)
    query: Mapping[str, SecretStr] = field(default_factory=dict, compare=False)
    client: Any = field(default=None, compare=False, repr=False)
    """The user's own client, which then holds the key."""

    @property
    def place(self) -> str:
        return self.url or "The local model"

    @property
    def url_flag(self) -> str:
        return "--embedder-base-url" if self.embeds else "--base-url"

    @property
    def key_remedy(self) -> str:
        if self.client is not None:
            return "Check the key of your client."
        if self.key_variable:
            return f"Check {self.key_variable}."
        flag = "the embedder_api_key_env setting" if self.embeds else "--api-key-env"
        return f"Name the variable that holds its key with {flag}."

    def read_key(self) -> str:
        if self.key_variable is None:
            return ""
        key = os.environ.get(self.key_variable, "")
        if self.key_variable == "VOYAGE_API_KEY" and os.environ.get("VOYAGE_API_KEY_PATH"):
            key = read_text(os.environ["VOYAGE_API_KEY_PATH"])
        key = key.strip()
        # An odd name may be a key pasted in its place, so it is not quoted back.
        usual = re.fullmatch(r"[A-Z]+(_[A-Z]+\d?)*", self.key_variable)
        name = self.key_variable if usual else "the variable you named"
        if not key:
            raise InputError(f"{self.model} needs a key. Set {name}, or use {self.flag} local.")
        if not (key.isascii() and key.isprintable()):
            raise InputError(f"The key in {name} holds stray characters. Copy it again.")
        return key


def is_openai(url: str | None) -> bool:
    return url in (OPENAI_URL, openai_url())


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def runs_here(endpoint: Endpoint) -> bool:
    return endpoint.url is None or is_loopback(urlsplit(endpoint.url).hostname or "")


def openai_url() -> str:
    url = os.environ.get("OPENAI_BASE_URL", "").strip() or None
    return validate(Settings, {"base_url": url}, "OPENAI_BASE_URL").base_url or OPENAI_URL


def is_set(variable: str) -> bool:
    return bool(os.environ.get(variable, "").strip())
