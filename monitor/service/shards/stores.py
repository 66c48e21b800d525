"""The stores that a command such as `export` works on."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from monitor.errors import InputError
from monitor.service.settings.loading import load
from monitor.service.shards.plan import each_shard, settings_of
from monitor.store.database import FILE_NAME, Database


@contextmanager
def open_stores(config: Path, shard: str | None = None) -> Iterator[dict[str, Database]]:
    """One shard's store or all of them, by name. A monitor without shards has one store, named ""."""
    settings = load(config, only_stores=True)
    chosen = each_shard(settings) if shard is None else {shard: settings_of(settings, shard)}
    # Leaving one out would pass off a part of the fleet as the whole.
    for name, own in chosen.items() if shard is None else ():
        if not Path(own.data_dir, FILE_NAME).is_file():
            raise InputError(
                f"Shard {name} has no store in {own.data_dir}: it has not run yet, or runs on another machine. "
                "Give --shard NAME for one that is here."
            )
    with ExitStack() as stack:
        yield {
            name: stack.enter_context(Database(Path(own.data_dir))) for name, own in (chosen or {"": settings}).items()
        }
