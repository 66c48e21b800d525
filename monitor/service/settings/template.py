"""Writes the settings file of `gustmon init`."""

import json
from collections.abc import Iterable, Sequence

from monitor.escaping import printable
from monitor.feeds.discovery.layouts import Setting

_HEAD = """\
# Written by `gustmon init` from what it heard. Look over each line marked GUESS, then:
#   gustmon run --config THIS_FILE
# docs/settings.md has all the keys.

[mqtt]
# A login comes from GUSTMON_MQTT_USERNAME and GUSTMON_MQTT_PASSWORD, so that this file holds no secret.
"""

RECOMMENDED = """\
# Gusts are judged against the one that this turbine was designed for.
[turbine]
iec_class = "IB"  # GUESS: put in your turbine's class,
rotor = 126  # GUESS: its diameter in m,
hub_height = 90  # GUESS: its hub height in m,
rated = 11.4  # GUESS: and the wind at which it reaches full power, in m/s

# Anemometers on different turbines must not be averaged. In their [[source]], set mast = "{sensor}".
[alerts]
rotor_wind = true  # judge the mean of a mast's heights within the rotor

[notify]
min_impact = 0.5  # smaller gusts notify nobody; 1 is the design gust at rated wind

[statistics]
to_influx = "few"  # only the fits that the dashboards open with, to keep InfluxDB small
"""


def settings_text(
    mqtt: Sequence[Setting], sources: Iterable[Sequence[Setting]], overrides: Iterable[Sequence[Setting]]
) -> str:
    tables = [_HEAD + _lines(mqtt)]
    tables += [f"[[source]]\n{_lines(table)}" for table in sources]
    tables += [f"[[override]]\n{_lines(table)}" for table in overrides]
    return "\n".join([*tables, RECOMMENDED])


def _lines(table: Sequence[Setting]) -> str:
    return "".join(f"{key} = {_value(value)}{f'  # GUESS: {guess}' * bool(guess)}\n" for key, value, guess in table)


def _value(value: object) -> str:
    r"""JSON's values are TOML's too, once the characters that a terminal or an editor would act on are escaped.

    >>> print(_value('a"\n\x7f'), _value((192,)), _value(80.0))
    "a\"\n\U0000007f" [192] 80
    """
    text = f"{value:g}" if isinstance(value, float) else json.dumps(value, ensure_ascii=False)
    return "".join(char if printable(char) == char else f"\\U{ord(char):08x}" for char in text)
