"""What the two HTTP sinks share: a server's answer, and plain words for getting none."""

import socket
import ssl
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from monitor.errors import InputError

# No error message worth reading is longer.
LONGEST_BODY = 65_536


@dataclass(frozen=True, slots=True)
class Answer:
    """An HTTP response. `status` is 0 where there was no answer; `text` then says why."""

    status: int
    text: str
    retry_after: str | None = None
    version: str | None = None

    @classmethod
    def of(cls, response: Any, body: bytes) -> Self:
        text = body[:LONGEST_BODY].decode(errors="replace").strip()
        headers = response.headers
        return cls(response.status, text, headers.get("Retry-After"), headers.get("X-Influxdb-Version"))


TIMED_OUT = Answer(0, "no answer within the time-out")


def no_answer(error: BaseException) -> Answer:
    """Describe a failed connection. The exception's own text is not used, since it may quote a secret address."""
    cause: BaseException | None = error
    while cause:
        match cause:
            case ssl.SSLCertVerificationError():
                return Answer(0, f"its certificate is not trusted ({cause.verify_message}). Check url and ca_file")
            case ssl.SSLError():
                return Answer(0, f"TLS failed ({cause.reason}). Check whether url should begin with http or https")
            case socket.gaierror():
                return Answer(0, "its host name is unknown")
            case TimeoutError():
                return TIMED_OUT
            case OSError(strerror=str(reason)):
                return Answer(0, reason.lower())
        cause = cause.__cause__ or cause.__context__
    return Answer(0, "the connection broke")


def check_ca_file(table: str, ca_file: str) -> str | None:
    if not ca_file:
        return None
    try:
        ssl.create_default_context(cafile=Path(ca_file))
    except OSError as error:
        reason = "it holds no PEM certificate" if isinstance(error, ssl.SSLError) else error.strerror
        raise InputError(f"[{table}] ca_file {ca_file} cannot be used: {reason}") from None
    return ca_file


def hide(text: str, *secrets: str) -> str:
    """Mask secrets in a server's error text, which often quotes the request."""
    for secret in sorted(filter(None, secrets), key=len, reverse=True):
        text = text.replace(secret, "***")
    return text
