"""Where samples and vectors come from. Importing this package loads no SDK."""

from halopeel.providers.protocols import Completion, Embedder, Request, Sampler

__all__ = ["Completion", "Embedder", "Request", "Sampler"]
