"""`gustmon bridge`."""

from monitor.cli.run import ConfigOption
from monitor.errors import InputError


def command(config: ConfigOption) -> None:
    """Read OPC UA, Modbus TCP, NMEA and Gill devices, and publish their wind to the broker.

    It never writes to a device.
    """
    from monitor.service.process import prepare

    asked_to_stop = prepare()

    from monitor.bridge.run import run
    from monitor.service import logs
    from monitor.service.settings.loading import load

    settings = load(config)
    if not settings.device:
        raise InputError(f"{config} has no [[device]] table, so there is nothing to read. See docs/bridge.md.")
    logs.configure(settings.log)
    run(settings.device, settings.mqtt, asked_to_stop)
