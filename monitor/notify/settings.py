"""The table [notify]."""

import re

import msgspec

from monitor.core.records import Alert, Kind
from monitor.core.settings import require_within
from monitor.errors import InputError
from monitor.urls import check_url


class Notify(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """What reaches people. Times are in seconds."""

    ignore: tuple[Kind, ...] = ()
    # Alerts of one kind on one mast that lie this close in time count as one, here and on the panels.
    same_gust: float = 10.0
    # The widest template is complete 20 s after its peak, so by then every height has raised its alert.
    follow_up_after: float = 20.0
    # A site's warnings beyond this many in `digest_after` seconds wait for a digest, at most that long.
    max_warnings: int = 5
    digest_after: float = 600.0
    old_after: float = 120.0
    # Where people reach the panels. With it, a notification links to its alert.
    panels_url: str = ""
    # Gusts and watches of less impact notify nobody.
    min_impact: float = 0.0
    # Apprise addresses. They are secrets.
    urls: tuple[str, ...] = ()
    # The time of day, in the site's zone, for a summary of the last 24 hours. Empty for none.
    daily_summary: str = ""

    def __post_init__(self) -> None:
        require_within(
            self,
            same_gust=(1, 600),
            follow_up_after=(0.1, 600),
            max_warnings=(0, 10_000),
            digest_after=(1, 86_400),
            old_after=(1, 31_536_000),
            min_impact=(0, 10),
        )
        if self.daily_summary and not re.fullmatch(r"([01][0-9]|2[0-3]):[0-5][0-9]", self.daily_summary):
            raise InputError('daily_summary must be a time of day, such as "07:00"')
        for number, url in enumerate(self.urls, 1):
            if not re.match(r"[A-Za-z][A-Za-z0-9]{1,23}://", url):
                raise InputError(f"urls must be Apprise addresses, such as mailto://..., and number {number} is none")
        if self.panels_url:
            check_url("panels_url", self.panels_url, "https://example.org/gustmon/")

    def __repr__(self) -> str:
        return "Notify(...)"

    def notifies(self, alert: Alert) -> bool:
        """Whether this record is for people, mutes and rates aside. The panels ask this too."""
        too_small = alert.impact is not None and alert.impact < self.min_impact
        return not (alert.kind in self.ignore or alert.local or too_small)


DEFAULT_NOTIFY = Notify()
