"""An OpenAI-compatible endpoint that gives robust answers. Start it with `halopeel serve`."""

KEEP_ALIVE_SECONDS = 3.0
