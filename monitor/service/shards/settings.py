"""The `[[shard]]` tables of the settings."""

import re

import msgspec

from monitor.errors import InputError
from monitor.feeds.mqtt.topics import TopicPattern

DEEPEST = 32


class Shard(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    # Also names its folder, its MQTT session and its systemd unit, hence the few characters.
    name: str = ""
    # MQTT filters. The shard takes those topics of each source that fit one.
    topics: str | tuple[str, ...] = ()
    # In place of `listen` in [http] and `panels_url` in [notify].
    listen: str = ""
    panels_url: str = ""

    def __post_init__(self) -> None:
        if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_-]{0,62}", self.name):
            raise InputError('name must be up to 63 ASCII letters, digits, "-" or "_", such as "north"')
        if not self.filters or not all(self.filters):
            raise InputError('topics must list MQTT filters, such as ["wind/north/#"]')
        for topic in self.filters:
            if "{" in topic or "}" in topic:
                raise InputError(f'topics takes plain MQTT filters. Write + for the placeholder in "{topic}"')
            if topic.count("/") >= DEEPEST:
                raise InputError(f"topics takes filters of at most {DEEPEST} levels")
            try:
                TopicPattern(topic)
            except InputError as error:
                raise InputError(f"topics has a filter that cannot be used: {error}") from None

    @property
    def filters(self) -> tuple[str, ...]:
        return (self.topics,) if isinstance(self.topics, str) else self.topics
