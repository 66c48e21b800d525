"""What a shard tells the coordinator about itself, once a second."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import TypeAlias

import msgspec

EVERY_S = 1.0
# A site, and a mast on it.
Mast: TypeAlias = tuple[str, str]


class ShardReport(msgspec.Struct, frozen=True):
    # Why it is not ready; empty once it is.
    trouble: str
    # False where only a restart would help.
    healthy: bool = True
    # Its panels' address and its metrics; empty until it runs.
    url: str = ""
    metrics: str = ""
    # The masts that it has had readings from lately.
    masts: tuple[Mast, ...] = ()


def split_masts(masts: Mapping[str, Iterable[Mast]]) -> list[str]:
    """A sentence for each mast that several shards hear."""
    shards_of = defaultdict(list)
    for shard, heard in masts.items():
        for mast in set(heard):
            shards_of[mast].append(shard)
    return sorted(
        f"mast {mast!r} of site {site!r} is split over the shards {' and '.join(shards)}, so its heights are not "
        "compared with each other. Give its topics to one shard"
        for (site, mast), shards in shards_of.items()
        if len(shards) > 1
    )
