"""Sends each notification to one Apprise address, which is a secret: messages show only its scheme and a hash."""

import hashlib
import logging
import re
import time
from urllib.parse import unquote

from monitor.core.records import Level
from monitor.errors import InputError
from monitor.escaping import one_line
from monitor.notify.notification import Notification
from monitor.notify.settings import Notify
from monitor.quantities.times import DAY_S
from monitor.sinks import bodies
from monitor.sinks.base import Backoff, Clock, Keep, RecordBatch, RejectedWrite, Written
from monitor.sinks.http import hide

_TYPES = {Level.CRITICAL: "failure", Level.WARNING: "warning", Level.NOTICE: "info", Level.CLEARED: "success"}
_PASSWORD = re.compile(r"(?<=://)([^/:@]*):[^/]*@|(?<=[?&])pass(?:word)?=[^&]*")
# Chat services read these as mentions even in plain text. A space of no width undoes that.
_MENTION = re.compile(r"(?<=@)(?=everyone|here|channel|all\b|room)|(?<=<)(?=[@!#])")


def name_of(url: str) -> str:
    """The address's place in the outbox. It stays the same when a password is corrected, so what waits is still sent.

    >>> name_of("mailto://me:wrong@example.org") == name_of("mailto://me:right@example.org")
    True
    """
    digest = hashlib.sha256(_PASSWORD.sub(r"\1", url).encode()).hexdigest()
    return f"{url.partition(':')[0].lower()}-{digest[:6]}"


class AppriseSink:
    def __init__(self, url: str, notify: Notify, clock: Clock = time.time) -> None:
        try:
            import apprise
        except ImportError:
            raise InputError(
                '[notify] urls needs the notify extra. In a checkout, run: pip install ".[notify]"'
            ) from None
        # Its own log may quote an address.
        logging.getLogger("apprise").propagate = False
        self.name, self._notify, self._clock, self._backoff = name_of(url), notify, clock, Backoff()
        self._secrets = [text for part in re.split(r"[/:@?&=,]", url)[1:] for text in (part, unquote(part)) if text[3:]]
        self._service = apprise.Apprise(asset=apprise.AppriseAsset(app_id="gustmon", app_desc="Gust Monitor"))
        if not self._service.add([url]):
            number = notify.urls.index(url) + 1
            raise InputError(
                f"in [notify], Apprise does not understand address number {number} of urls. See its manual."
            )
        # How many notifications of the present batch are through, those given up, and since when the next has failed.
        self._done, self._failing_since = 0, 0.0
        self._given_up: list[RejectedWrite] = []

    def check(self) -> str:
        return "Apprise understands the address; only a test alert shows whether it takes messages"

    def write(self, batch: RecordBatch) -> Written | Keep:
        for notification in batch.notifications[self._done :]:
            if trouble := self._send(notification):
                self._failing_since = self._failing_since or time.monotonic()
                # Apprise does not say whether the message or the service is at fault. One message must not block all.
                if time.monotonic() - self._failing_since < DAY_S:
                    return self._backoff.keep(trouble)
                self._given_up.append(RejectedWrite("refused", 1, f"for a day, {trouble}", notification.title))
            self._done, self._failing_since = self._done + 1, 0.0
            self._backoff.reset()
        rejected, self._given_up, self._done = tuple(self._given_up), [], 0
        return Written(len(batch.notifications) - len(rejected), rejected)

    def close(self) -> None:
        self._service.clear()

    def _send(self, notification: Notification) -> str:
        """Returns what went wrong, if anything."""
        notification, link = bodies.as_sent(notification, self._notify, self._clock())
        title, text = bodies.title(notification), "\n".join(filter(None, (notification.text, link)))
        if not self.name.startswith(("mailto", "json", "form", "xml")):
            title, text = (_MENTION.sub("\u200b", each) for each in (title, text))
        result = self._service.notify(text, title, _TYPES[notification.level], body_format="text")
        if result:
            return ""
        said = one_line(hide(" ".join(entry.message for entry in result.logs()), *self._secrets), 200).rstrip(".")
        return f"it takes no message ({said or 'no reason given'}). Check urls in [notify]"
