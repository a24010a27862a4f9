"""An OpenAI-compatible endpoint that gives robust answers. Start it with `halopeel serve`."""
