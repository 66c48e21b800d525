"""The write endpoints of InfluxDB 1.x, 2.x and 3, and what their answers mean."""

import re
from base64 import b64encode
from typing import Any

import msgspec
from urllib3.exceptions import HTTPError

from monitor.escaping import one_line
from monitor.sinks.http import LONGEST_BODY, Answer, check_ca_file, hide, no_answer
from monitor.sinks.settings import Influx

# Each cause with the words by which the versions report it, and what to do about it.
_CAUSES = (
    ("malformed", r"unable to parse", ""),
    (
        "type_conflict",
        r"type conflict|invalid column type",
        "The field has another type there: use a bucket of its own.",
    ),
    ("retention", r"retention (policy|period)", "Old recordings need unlimited retention, or replay --now."),
    ("limit", r"max-values-per-tag|max-series|max series|exceed", "Raise that limit in InfluxDB."),
    ("malformed", r"pars(e|ing)|line protocol", ""),
)


class WriteApi:
    """Posts through influxdb-client's own transport.

    Its `write_api` is of no use here: it cannot reach servers before 1.8, and when batching it hides failures.
    """

    def __init__(self, settings: Influx) -> None:
        from influxdb_client import InfluxDBClient

        self._settings = settings
        self._client = InfluxDBClient(
            settings.url,
            token=settings.token or None,
            timeout=int(settings.timeout * 1000),
            ssl_ca_cert=check_ca_file("influx", settings.ca_file),
        )
        self._basic = b64encode(f"{settings.username}:{settings.password}".encode()).decode()
        self._legacy = False

    def post(self, body: bytes) -> Answer:
        bucket, org = self._settings.bucket, self._settings.org
        if not self._legacy:
            answer = self._call("/api/v2/write", {"bucket": bucket, "org": org, "precision": "ns"}, body)
            # A missing bucket is reported in JSON, a missing endpoint in plain text.
            if answer.status != 404 or answer.text.startswith("{"):
                return answer
        database, _, policy = bucket.partition("/")
        answer = self._call("/write", {"db": database, "rp": policy}, body)
        # After an outage, another version may be there.
        self._legacy = written(answer) or refused(answer)
        return answer

    def databases_of_version_3(self) -> list[str] | None:
        """None if the server is of another version, or does not say."""
        answer = self._call("/api/v3/configure/database", {"format": "json"}, None)
        try:
            return [each["iox::database"] for each in msgspec.json.decode(answer.text, type=list[dict[str, Any]])]
        except (msgspec.DecodeError, KeyError, RecursionError):
            return None

    def close(self) -> None:
        self._client.close()

    def _call(self, path: str, query: dict[str, str], body: bytes | None) -> Answer:
        from influxdb_client.rest import ApiException

        headers = {"Content-Type": "text/plain; charset=utf-8"}
        if self._settings.username:
            headers["Authorization"] = f"Basic {self._basic}"
        try:
            response = self._client.api_client.call_api(
                path,
                "GET" if body is None else "POST",
                query_params=[(key, value) for key, value in query.items() if value],
                header_params=headers,
                body=body,
                _preload_content=False,
                _return_http_data_only=True,
            )
            answer = Answer.of(response, response.read(LONGEST_BODY))
        except ApiException as error:
            answer = Answer.of(error.response, error.body or b"") if error.status else no_answer(error)
        except (HTTPError, OSError) as error:
            answer = no_answer(error)
        return answer

    def safe_message(self, answer: Answer) -> str:
        """The server's words, fit for a log."""
        text = hide(message(answer), self._settings.token, self._settings.password, self._basic)
        return one_line(" ".join(text.split()), 400).rstrip(".")

    def trouble(self, answer: Answer) -> str:
        """What went wrong with a request as a whole, and what to fix."""
        where = f"InfluxDB at {self._settings.url}"
        if not answer.status:
            return f"{where} cannot be reached: {answer.text}"
        bucket = one_line(self._settings.bucket)
        if answer.status in (401, 403):
            advice = f'Set a token (2.x and 3), or a username and password (1.x), that may write to "{bucket}"'
        elif (answer.status == 404 and answer.text.startswith("{")) or "retention policy not found" in answer.text:
            advice = f'Create the bucket or database "{bucket}", or correct bucket and org in [influx]'
        elif answer.status == 429 or answer.status >= 500:
            advice = "It is overloaded or not ready"
        elif refused(answer):
            advice = "It refuses any write: check url, org and bucket in [influx]"
        else:
            advice = "That is not how InfluxDB answers a write: check url in [influx]"
        return f"{where} answered {answer.status} ({self.safe_message(answer) or 'no reason given'}). {advice}"


def written(answer: Answer) -> bool:
    """Whether the write succeeded. A 200 with a body comes from a proxy's sign-in page or a wrong path."""
    return 200 <= answer.status < 300 and not answer.text


def refused(answer: Answer) -> bool:
    """Whether the lines themselves may be at fault."""
    return answer.status in (400, 413, 422)


def message(answer: Answer) -> str:
    """The error text: 1.x puts it in `error`, 2.x in `message`, and 3 in either, with details under `data`."""
    try:
        body = msgspec.json.decode(answer.text, type=dict)
    except (msgspec.DecodeError, RecursionError):
        return answer.text
    data = body.get("data")
    first = data[0] if isinstance(data, list) and data else data
    detail = first.get("error_message") if isinstance(first, dict) else None
    return ": ".join(str(part) for part in (body.get("message") or body.get("error"), detail) if part) or answer.text


def cause(answer: Answer) -> tuple[str, str]:
    """A fixed word for why lines were refused, and advice."""
    if answer.status == 413:
        return "too_large", ""
    text = message(answer)
    return next(((name, advice) for name, words, advice in _CAUSES if re.search(words, text)), ("refused", ""))


def dropped(answer: Answer) -> int | None:
    """How many points 1.x or 2.x left out of a write whose other points it stored."""
    text = message(answer)
    counts = re.findall(r"dropped=(\d{1,9})", text)
    return int(counts[-1]) if counts and "unable to parse" not in text else None


def is_column_conflict(answer: Answer) -> bool:
    """Whether InfluxDB 3 refused a column's type. A table has one schema, so all lines of that shape are refused."""
    return "invalid column type" in message(answer)
