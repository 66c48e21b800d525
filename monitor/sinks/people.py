"""The sinks that take notifications to people, by the settings."""

from monitor.notify.settings import Notify
from monitor.sinks.apprise import AppriseSink, name_of
from monitor.sinks.base import Sink
from monitor.sinks.settings import Webhook
from monitor.sinks.webhook import WebhookSink


def sinks_for_people(webhook: Webhook | None, notify: Notify) -> list[Sink]:
    urls = {name_of(url): url for url in notify.urls}.values()
    return [*([WebhookSink(webhook, notify)] if webhook else []), *(AppriseSink(url, notify) for url in urls)]
