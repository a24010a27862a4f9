"""Failures in OpenAI's shape."""

import math
import re

from starlette.exceptions import HTTPException

from halopeel.errors import HalopeelError, InputError, NoAnswerError, ProviderError

_KINDS = {401: "authentication_error", 429: "rate_limit_error"}
_CAUSED_BY_THE_REQUEST = (400, 413, 422, 429)
_ROUTES = (
    "POST to /v1/chat/completions, /v1/responses, /v1/check or /v1/embeddings, or GET /v1/models, "
    "/v1/verdicts/ID, /metrics or /health."
)


class ApiError(Exception):
    def __init__(
        self,
        status: int,
        message: str,
        code: str,
        param: str | None = None,
        *,
        retry_after: float | None = None,
    ) -> None:
        super().__init__(message)
        self.status = status
        self.code = code
        self.retry_after = retry_after
        self.is_lasting = False
        """Other requests will meet it too, as they would a refused key."""
        kind = _KINDS.get(status, "server_error" if status >= 500 else "invalid_request_error")
        self.details = {"message": message, "type": kind, "param": param, "code": code}

    @property
    def headers(self) -> dict[str, str]:
        if self.status == 429 or self.retry_after:
            return {"Retry-After": str(math.ceil(self.retry_after or 1))}
        # Upstream failures have been retried already, and OpenAI's clients would do it all again.
        return {"x-should-retry": "false"}


def invalid(param: str, message: str) -> ApiError:
    return ApiError(400, message, "invalid_value", param)


def unsupported(param: str, message: str) -> ApiError:
    return ApiError(400, message, "unsupported_parameter", param)


def as_api_error(error: Exception) -> ApiError:
    match error:
        case ApiError():
            return error
        case InputError():
            return ApiError(400, str(error), "invalid_value")
        case NoAnswerError():
            return ApiError(422, str(error), "no_usable_sample")
        case ProviderError():
            return _from_upstream(error)
        case HalopeelError():
            return ApiError(502, str(error), "upstream_error")
        case HTTPException():
            return ApiError(error.status_code, f"{error.detail}. {_ROUTES}", "unknown_route")
    return ApiError(500, "Internal error. See the server's log.", "internal_error")


def _from_upstream(error: ProviderError) -> ApiError:
    """An upstream 401 is the operator's problem and not the client's, so it becomes a 502."""
    status, code = 502, "upstream_error"
    if error.status in _CAUSED_BY_THE_REQUEST:
        status = error.status
        # The code goes into the log, so it must be a mere name, as context_length_exceeded is.
        if error.code and re.fullmatch(r"[\w.-]{1,64}", error.code, re.ASCII):
            code = error.code
    described = ApiError(status, str(error), code, retry_after=error.retry_after)
    described.is_lasting = error.fatal
    return described
