"""A notification in the forms that receivers expect. Names stay text: none can mention, link or format."""

import html
from collections.abc import Callable
from typing import Any

import msgspec

from monitor.core.records import Level
from monitor.notify.notification import Notification, marks

# Slack's limits for a header and a section. The second also keeps a card well under Teams' 28 KB.
LONGEST_TITLE = 150
LONGEST_TEXT = 3000
LINK_TEXT = "Open in Gust Monitor"
_COLOURS = {Level.CRITICAL: "attention", Level.WARNING: "warning", Level.CLEARED: "good", Level.NOTICE: "default"}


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

    title = text(_title(notification), LONGEST_TITLE)
    blocks: list[dict[str, Any]] = [
        {"type": "header", "text": title},
        {"type": "section", "text": text(notification.text, LONGEST_TEXT)},
    ]
    if link:
        markup = f"<{html.escape(link, quote=False)}|{LINK_TEXT}>"
        blocks.append({"type": "section", "text": {"type": "mrkdwn", "text": markup}})
    return {"text": title["text"], "mrkdwn": False, "blocks": blocks}


def teams(notification: Notification, link: str | None) -> dict[str, Any]:
    """An Adaptive Card for a Workflows webhook. A TextRun, unlike a TextBlock, is not read as Markdown."""

    def block(words: str, **style: str) -> dict[str, Any]:
        return {"type": "RichTextBlock", "inlines": [{"type": "TextRun", "text": words, **style}]}

    text = notification.text if len(notification.text) <= LONGEST_TEXT else notification.text[: LONGEST_TEXT - 1] + "…"
    title = block(_title(notification), size="medium", weight="bolder", color=_COLOURS[notification.level])
    card = {
        "$schema": "http://adaptivecards.io/schemas/adaptive-card.json",
        "type": "AdaptiveCard",
        "version": "1.2",
        "body": [title, *map(block, text.split("\n"))],
        "actions": [{"type": "Action.OpenUrl", "title": LINK_TEXT, "url": link}] if link else [],
    }
    attachment = {"contentType": "application/vnd.microsoft.card.adaptive", "contentUrl": None, "content": card}
    return {"type": "message", "attachments": [attachment]}


def _title(notification: Notification) -> str:
    return marks(notification.old, notification.synthetic) + notification.title


FORMATS: dict[str, Callable[[Notification, str | None], dict[str, Any]]] = {
    "json": plain,
    "slack": slack,
    "teams": teams,
}
