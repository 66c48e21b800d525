"""What `fuzz` feeds: each parser with its seeds. An input's first byte chooses the format or the options.

A target returns, or raises `InputError`. Anything else is a find.
"""

import json
from contextlib import suppress
from pathlib import Path

import msgspec

from monitor.feeds.mqtt.packets import PacketSplitter
from monitor.quantities import nmea
from monitor.recordings.power_curves import read_power_curve
from monitor.recordings.summary import summarise
from monitor.service.settings.loading import load
from tests.feeds import test_signals
from tests.feeds.support import Feed, message
from tests.feeds.test_fuzz import SAMPLES
from tests.feeds.test_packets import connack, publish
from tests.recordings.files import TIMES, read, table, write
from tests.recordings.test_binary import TOB1, tob1
from tests.recordings.test_fuzz import TEXTS

FORMATS = list(SAMPLES)
OPTIONS = [{}, {"start": "2020-01-01"}, {"timezone": "Europe/Berlin"}, {"date_format": "%d.%m.%Y %H:%M"}]
LINES = ["$WIMWV,231.0,R,12.4,M,A*17", "$IIVWR,40,L,19.4,N,,M,,K", "\x02Q,229,002.74,M,00,\x03"]
LINES += ["\x02Q,+001.20,-002.50,F,00,\x03", "$WIMWD,10,T,12,M,19.4,N,10,M"]
STAMPS = ["%F %T.5", "%FT%T+01:00", "%d.%m.%Y %H:%M", "%m/%d/%y %I:%M:%S %p", "%d %b %Y %T CET", "%Y%m%d%H%M%S"]
STAMPS += ["15842303%S", "43904.99%S", "%Y-%j %T", "%T"]
POINT = {"name": "a", "measurement_type_id": "wind_speed", "height_m": 80}
POINT["logger_measurement_config"] = [{"measurement_units_id": "m/s", "column_name": [{"column_name": "a"}]}]
DESCRIPTIONS = [
    'timezone = "+1"\n[columns]\ntime = {quantity = "time"}\nb = {quantity = "speed_std", of = "a"}\n'
    'a = {quantity = "speed", unit = "0.1 kn", height = 80, missing = [99]}',
    json.dumps(
        {"measurement_location": [{"measurement_point": [POINT], "logger_main_config": [{"offset_from_utc_hrs": 1}]}]}
    ),
]
CURVES = ["speed,power [kW]\n3,0\n8,1500\n12,3000\n25,3000", "m/s;MW\n3;0\n8,5;1,5\n12;3\n25;3", "3 0\n9 801\n12 1.240"]
FIELD_TYPES = [("WS", "m/s", "Avg", "FP2"), ("a", "", "Smp", "ASCII(2)"), ("b", "", "TMx", "SecNano")]


def payloads(folder, choice, data):
    form = FORMATS[choice % len(FORMATS)]
    signals = test_signals.NAMED if choice // len(FORMATS) % 2 and form != "value" else {}
    pattern, topic = ("spBv1.0/#", "spBv1.0/a/DBIRTH/b/c") if form == "sparkplug" else ("wind/#", "wind/a/b")
    feed = Feed(topic=pattern, format=form, **signals)
    feed.decode(message(topic, data, at=1), message(topic, SAMPLES[form], at=2))
    feed.decode(message(topic.replace("BIRTH", "DATA"), data, at=3))
    # All of this gets stored.
    msgspec.json.encode([feed.sensors, [each.detail for each in feed.out.rejections + feed.out.ignored]])
    feed.restart()


def packets(folder, choice, data):
    splitter, size = PacketSplitter(bool(choice % 2), 20), 1 + choice // 2
    with suppress(ConnectionError):
        for start in range(0, len(data), size):
            splitter.feed(data[start : start + size], 1)


def sentences(folder, choice, data):
    line = data.decode("latin-1")
    with suppress(nmea.SentenceError):
        sentence = nmea.parse_sentence(line, in_log=True) if choice % 2 else nmea.check_sentence(line)
        if sentence and not sentence.is_damaged() and sentence.type in nmea.WIND_TYPES:
            nmea.read_wind(sentence)


def tables(folder, choice, data, **options):
    with read(folder, data, **OPTIONS[choice % len(OPTIONS)], **options) as recording:
        json.dumps(summarise(recording), allow_nan=False)
        assert sum(piece.rows for piece in recording.pieces()) == recording.rows


def stamps(folder, choice, data):
    tables(folder, choice, b"time,speed\n" + b"".join(b"%b,%d.5\n" % (s, n) for n, s in enumerate(data.split(b"\n"))))


def descriptions(folder, choice, data):
    tables(folder, 0, table("time,a,b", "{t},{v},1"), description=write(folder, data, "columns.toml"))


def curves(folder, choice, data):
    read_power_curve(write(folder, data))


def settings(folder, choice, data):
    load(write(folder, data, "gustmon.toml"), {}, only_stores=bool(choice % 2))


def _seeds(contents, choices=(0,)):
    return [bytes([choice]) + message("", content).payload for content in contents for choice in choices]


def _without_comments(path):
    return "\n".join(line for line in path.read_text().splitlines() if line and not line.startswith("#"))


_PAYLOADS = [seed for n, form in enumerate(FORMATS) for seed in _seeds([SAMPLES[form]], [n])]
for _form, _payload in test_signals.PAYLOADS.items():
    _PAYLOADS += _seeds([_payload], [FORMATS.index(_form) + len(FORMATS)])
_PAYLOADS += _seeds([{"speed": 9, "height": 80, "signals": {"a": 1}, "loads": {"b": 2}, "exponents": {"b": 4}}])
_PACKETS = [bytes([20 + v]) + connack(v) + publish(v, "a/b", b"12.4", 7) + publish(v, "a", bytes(30)) for v in (0, 1)]
_SETTINGS = map(_without_comments, sorted(Path(__file__).parents[2].glob("config/*.toml")))

# By name: the target, its seeds, and its share of the time.
TARGETS = {
    "payloads": (payloads, _PAYLOADS, 5),
    "packets": (packets, _PACKETS, 0.5),
    "sentences": (sentences, _seeds(LINES, (0, 1)), 0.5),
    "tables": (tables, _seeds(TEXTS), 6),
    "stamps": (stamps, _seeds(["\n".join(f"{t:{form}}" for t in TIMES[:3]) for form in STAMPS], (0, 2)), 4),
    "tob1": (tables, _seeds([TOB1, tob1(FIELD_TYPES, [b"\x45\x6bok" + bytes(8)] * 3)]), 2),
    "descriptions": (descriptions, _seeds(DESCRIPTIONS), 2),
    "curves": (curves, _seeds(CURVES), 1),
    "settings": (settings, _seeds(_SETTINGS), 3),
}
