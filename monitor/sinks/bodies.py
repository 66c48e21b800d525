"""A notification in the forms that receivers expect. Names stay text: none can mention, link or format."""

import html
from collections.abc import Callable
from typing import Any

import msgspec

from monitor.core.records import Kind, Level
from monitor.notify.notification import Notification, is_old, marks
from monitor.notify.settings import Notify

# Slack's limits for a header and a section. The second also keeps a card well under Teams' 28 KB.
LONGEST_TITLE = 150
LONGEST_TEXT = 3000
LINK_TEXT = "Open in Gust Monitor"
_COLOURS = {Level.CRITICAL: "attention", Level.WARNING: "warning", Level.CLEARED: "good", Level.NOTICE: "default"}


def as_sent(notification: Notification, notify: Notify, now: float) -> tuple[Notification, str | None]:
    """The notification, marked if it has grown old while the receiver was down, and its link to the panels."""
    if is_old(notification.raised, now, notify.old_after):
        notification = msgspec.structs.replace(notification, old=True)
    link = notify.panels_url or None
    if link and notification.type not in ("digest", "summary") and notification.kind != Kind.TEST:
        link = f"{link.rstrip('/')}/#view=alerts&id={notification.alerts[0].id}"
    return notification, link


def plain(notification: Notification, link: str | None) -> dict[str, Any]:
    return dict(msgspec.to_builtins(notification), link=link)


def slack(notification: Notification, link: str | None) -> dict[str, Any]:
    """A Block Kit message for an incoming webhook. `text` is what a phone's lock screen shows."""

    def text(words: str, longest: int) -> dict[str, Any]:
        escaped = html.escape(words, quote=False)
        if len(escaped) > longest:
            escaped = escaped[: longest - 1]
            start, _, entity = escaped.rpartition("&")
            escaped = (start if start and ";" not in entity else escaped) + "…"
        return {"type": "plain_text", "text": escaped, "emoji": False}

    heading = text(title(notification), LONGEST_TITLE)
    blocks: list[dict[str, Any]] = [
        {"type": "header", "text": heading},
        {"type": "section", "text": text(notification.text, LONGEST_TEXT)},
    ]
    if link:
        markup = f"<{html.escape(link, quote=False)}|{LINK_TEXT}>"
        blocks.append({"type": "section", "text": {"type": "mrkdwn", "text": markup}})
    return {"text": heading["text"], "mrkdwn": False, "blocks": blocks}


def teams(notification: Notification, link: str | None) -> dict[str, Any]:
    """An Adaptive Card for a Workflows webhook. A TextRun, unlike a TextBlock, is not read as Markdown."""

    def block(words: str, **style: str) -> dict[str, Any]:
        return {"type": "RichTextBlock", "inlines": [{"type": "TextRun", "text": words, **style}]}

    text = notification.text if len(notification.text) <= LONGEST_TEXT else notification.text[: LONGEST_TEXT - 1] + "…"
    heading = block(title(notification), size="medium", weight="bolder", color=_COLOURS[notification.level])
    card = {
        "$schema": "http://adaptivecards.io/schemas/adaptive-card.json",
        "type": "AdaptiveCard",
        "version": "1.2",
        "body": [heading, *map(block, text.split("\n"))],
        "actions": [{"type": "Action.OpenUrl", "title": LINK_TEXT, "url": link}] if link else [],
    }
    attachment = {"contentType": "application/vnd.microsoft.card.adaptive", "contentUrl": None, "content": card}
    return {"type": "message", "attachments": [attachment]}


def title(notification: Notification) -> str:
    return marks(notification.old, notification.synthetic) + notification.title


FORMATS: dict[str, Callable[[Notification, str | None], dict[str, Any]]] = {
    "json": plain,
    "slack": slack,
    "teams": teams,
}
