"""An OpenAI-compatible endpoint that gives robust answers. Start it with `halopeel serve`."""

KEEP_ALIVE_SECONDS = 3.0
MAX_N = 64
MAX_CHECKS = 64
