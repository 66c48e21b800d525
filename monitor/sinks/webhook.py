"""Posts each notification to an address, which is a secret: messages show its host alone."""

import ssl
import time
import urllib.request
from http.client import HTTPException
from urllib.parse import urlsplit

import msgspec

from monitor.errors import GustmonError
from monitor.escaping import one_line
from monitor.notify.notification import Notification
from monitor.notify.settings import DEFAULT_NOTIFY, Notify
from monitor.sinks.base import Backoff, Clock, Keep, RecordBatch, RejectedWrite, Written
from monitor.sinks.bodies import FORMATS, as_sent
from monitor.sinks.http import LONGEST_BODY, Answer, check_ca_file, hide, no_answer
from monitor.sinks.settings import Webhook
from monitor.urls import origin

# These say that this one body is at fault. Any other failure may pass, or be mended in the settings.
REFUSALS = (400, 413, 422)
# The older Teams connectors answer 200, and name the real status in the body.
TEAMS_THROTTLED = "returned HTTP error 429"


class WebhookSink:
    name = "webhook"

    def __init__(self, settings: Webhook, notify: Notify = DEFAULT_NOTIFY, clock: Clock = time.time) -> None:
        self._settings = settings
        self._notify = notify
        self._clock = clock
        self._where = f"the webhook at {origin(settings.url)}"
        self._opener = _opener(settings)
        self._backoff = Backoff()
        # What became of the notifications of a batch that is not through yet, so that a retry repeats none.
        self._settled: dict[str, RejectedWrite | None] = {}

    def check(self) -> str:
        """Test that the host answers. Asks only for the root, since a request to the full URL might post a message."""
        answer = self._ask(urllib.request.Request(origin(self._settings.url), method="HEAD"))
        if not answer.status:
            raise GustmonError(self._trouble(answer))
        return f"{self._where} can be reached; only a test alert shows whether it takes messages"

    def write(self, batch: RecordBatch) -> Written | Keep:
        for notification in batch.notifications:
            if notification.id in self._settled:
                continue
            body = self._body(notification)
            answer = self._post(body)
            if 200 <= answer.status < 300:
                self._settled[notification.id] = None
            elif answer.status in REFUSALS:
                self._settled[notification.id] = RejectedWrite("refused", 1, self._trouble(answer), body.decode())
            else:
                return self._backoff.keep(self._trouble(answer), answer.retry_after)
            self._backoff.reset()
        settled, self._settled = self._settled, {}
        rejected = tuple(filter(None, (settled[notification.id] for notification in batch.notifications)))
        return Written(len(batch.notifications) - len(rejected), rejected)

    def close(self) -> None:
        self._opener.close()

    def _body(self, notification: Notification) -> bytes:
        notification, link = as_sent(notification, self._notify, self._clock())
        return msgspec.json.encode(FORMATS[self._settings.format](notification, link))

    def _post(self, body: bytes) -> Answer:
        headers = {"Content-Type": "application/json"}
        if self._settings.token:
            headers["Authorization"] = f"Bearer {self._settings.token}"
        answer = self._ask(urllib.request.Request(self._settings.url, body, headers))
        if self._settings.format == "teams" and TEAMS_THROTTLED in answer.text:
            return Answer(429, answer.text, answer.retry_after)
        return answer

    def _ask(self, request: urllib.request.Request) -> Answer:
        try:
            with self._opener.open(request, timeout=self._settings.timeout) as response:
                # One read, so that an endless body holds nothing up. The status alone says that it has arrived.
                try:
                    return Answer.of(response, response.read1(LONGEST_BODY))
                except (OSError, HTTPException):
                    return Answer.of(response, b"")
        except (OSError, HTTPException, UnicodeError) as error:
            return no_answer(error)

    def _trouble(self, answer: Answer) -> str:
        if not answer.status:
            return f"{self._where} cannot be reached: {answer.text}"
        address = urlsplit(self._settings.url)
        pieces = [*address.path.split("/"), *(pair.partition("=")[2] for pair in address.query.split("&"))]
        # Short pieces, such as "v1", are no secret, and hiding them would garble the message.
        secrets = [piece for piece in (address.path, address.query, *pieces) if len(piece) > 5]
        said = one_line(" ".join(hide(answer.text, self._settings.token, *secrets).split()), 200)
        if answer.status in REFUSALS:
            advice = "Check format in [webhook]"
        elif answer.status in (408, 429) or answer.status >= 500:
            advice = "It is overloaded or not ready"
        else:
            advice = "Check url and token in [webhook]"
        return f"{self._where} answered {answer.status} ({said or 'no reason given'}). {advice}"


def _opener(settings: Webhook) -> urllib.request.OpenerDirector:
    """An opener that honours HTTPS_PROXY and NO_PROXY. It follows no redirect, which would leak the token."""
    context = ssl.create_default_context(cafile=check_ca_file("webhook", settings.ca_file))
    local = urlsplit(settings.url).hostname in ("localhost", "127.0.0.1", "::1")
    opener = urllib.request.OpenerDirector()
    opener.addheaders = [("User-Agent", "gustmon")]
    opener.add_handler(urllib.request.ProxyHandler({} if local else None))
    opener.add_handler(urllib.request.HTTPHandler())
    opener.add_handler(urllib.request.HTTPSHandler(context=context))
    opener.add_handler(urllib.request.UnknownHandler())
    return opener
