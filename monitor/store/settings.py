"""The `[store]` table of the settings."""

import msgspec

from monitor.core.settings import require_within


class Store(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """How much is kept. Ages count from the moment of storing, so an old recording stays as long as live wind."""

    # Samples, events, and whatever waits for a sink.
    keep_days: float = 30.0
    # Alerts, intervals and fits.
    keep_summary_days: float = 400.0
    # Past this size both ages shrink, in proportion.
    max_size_mb: float = 10_000.0
    # Seconds between checkpoints, which is how much of the journal a restart after a crash goes through again.
    checkpoint_every: float = 120.0

    def __post_init__(self) -> None:
        require_within(
            self,
            keep_days=(0.01, 36_500),
            keep_summary_days=(0.01, 36_500),
            max_size_mb=(1, 1e9),
            checkpoint_every=(0.1, 3600),
        )
