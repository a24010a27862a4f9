"""Short ways to use a Session from a test."""

import asyncio

from halopeel import Usage
from halopeel.config import load_settings
from halopeel.providers.messages import as_messages
from halopeel.providers.session import Session
from halopeel.providers.usage import Meter


def in_session(work, parts=None, **settings):
    async def run():
        async with Session(load_settings(**settings), **parts or {}) as session:
            return await work(session)

    return asyncio.run(run())


async def sample(session, prompt="q", indices=None, **role):
    settings = session.settings
    messages = as_messages(prompt, settings.system)
    return await session.sample(messages, indices or range(settings.n), settings, Meter(), **role)


def draw(*prompts, parts=None, **settings):
    """The last prompt's samples, and the usage of them all."""

    async def work(session):
        drawn = [await sample(session, prompt) for prompt in prompts or ["q"]]
        return drawn[-1], Usage(**session.total)

    return in_session(work, parts, **settings)


def texts(drawn):
    return [getattr(reply, "text", None) for reply in drawn]
