"""`gustmon check`."""

from typing import Annotated

import typer

from monitor.cli.run import ConfigOption, ShardOption
from monitor.errors import GustmonError

ListenOption = Annotated[
    float | None,
    typer.Option(
        metavar="SECONDS", min=0, max=3600, help="How long to listen. By default, until it can judge: 3 to 125 s."
    ),
]


def command(
    config: ConfigOption,
    listen: ListenOption = None,
    test_alert: Annotated[
        bool, typer.Option("--test-alert", help="Send a test alert to MQTT, the webhook and Apprise.")
    ] = False,
    shard: ShardOption = None,
) -> None:
    """Validate the settings, try each connection, and show how the feed's messages would be understood.

    It is safe beside a running monitor.
    """
    from monitor.service.check import CheckStatus, check
    from monitor.service.settings.loading import load

    failed = []
    for finding in check(load(config), listen, test_alert, shard):
        print(finding, flush=True)
        if finding.verdict is CheckStatus.FAILED:
            failed.append(finding.subject)
    if failed:
        raise GustmonError(f"the check failed for: {', '.join(dict.fromkeys(failed))}")
