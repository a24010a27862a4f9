"""What tokens cost, by the `prices` setting or else by the table that genai-prices carries."""

import math

from halopeel.config import Settings
from halopeel.errors import InputError
from halopeel.providers.connections import Connection
from halopeel.providers.endpoints import runs_here


def cost_of(
    connection: Connection, settings: Settings, prompt: int, completion: int = 0, cached: int = 0
) -> float:
    """US dollars for one request's tokens, or NaN where the price is unknown."""
    endpoint, cached = connection.endpoint, min(cached, prompt)
    if price := settings.prices.get(_priced_name(connection)):
        reduced = price.input if price.cached_input is None else price.cached_input
        read = (prompt - cached) * price.input + cached * reduced
        return (read + completion * price.output) / 1e6
    if endpoint is None:
        return math.nan
    if endpoint.url is None:
        return 0.0
    if runs_here(endpoint):  # it may run the model for nothing, or pass it on to a paid service
        return math.nan

    import genai_prices

    usage = genai_prices.Usage(
        input_tokens=prompt, output_tokens=completion, cache_read_tokens=cached
    )
    try:
        # By address, since a name alone says nothing about who is charging.
        found = genai_prices.calc_price(usage, endpoint.model, provider_api_url=endpoint.url)
    except LookupError:
        return math.nan
    return float(found.total_price)


def embedding_cost(embedder: Connection, settings: Settings, tokens: int) -> float:
    """An embedder of the user's own, or one on this machine, is free unless given a price."""
    cost = cost_of(embedder, settings, tokens)
    hosted = embedder.endpoint is not None and not runs_here(embedder.endpoint)
    return 0.0 if math.isnan(cost) and not hosted else cost


def require_prices(
    samplers: list[Connection], embedders: list[Connection], settings: Settings
) -> None:
    unknown = [s for s in samplers if math.isnan(cost_of(s, settings, 1))]
    unknown += [e for e in embedders if math.isnan(embedding_cost(e, settings, 1))]
    if unknown:
        name = _priced_name(unknown[0])
        raise InputError(
            f"max_cost needs the price of {name}, which is not known. Give it in dollars for a "
            f'million tokens, with the setting prices = {{"{name}" = {{input = 1, output = 4}}}}, '
            "or use --max-requests."
        )


def _priced_name(connection: Connection) -> str:
    return connection.endpoint.model if connection.endpoint else connection.name
