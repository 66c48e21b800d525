"""`gustmon init`."""

from pathlib import Path
from typing import Annotated

import typer


def command(
    broker: Annotated[str, typer.Option(metavar="URL", help="mqtt://, mqtts://, ws:// or wss://, and the host.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The settings file to write. It must not exist.")],
    topic: Annotated[str, typer.Option(metavar="FILTER", help="The topics to listen to.")] = "#",
    listen: Annotated[
        float | None,
        typer.Option(
            metavar="SECONDS", min=0, max=3600, help="How long to listen. By default, until it can judge: 12 to 125 s."
        ),
    ] = None,
) -> None:
    """Listen to a broker, and write settings for the wind that it carries.

    It publishes nothing. A login comes from GUSTMON_MQTT_USERNAME and GUSTMON_MQTT_PASSWORD.
    """
    from monitor.service.init import init

    for finding in init(broker, topic, listen, out):
        print(finding, flush=True)
