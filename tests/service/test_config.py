import re
from pathlib import Path

import msgspec
import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor.core.sensor import Sensor
from monitor.errors import InputError
from monitor.feeds.decoding.decoder import Decoder
from monitor.feeds.messages import Message
from monitor.service.settings import loading
from monitor.service.settings.model import Settings
from monitor.service.settings.overrides import Overrides

ROOT = Path(__file__).parents[2]
TEXT = '# Mast Süd\n[mqtt]\nurl = "mqtt://127.0.0.1:1"\n\n[[source]]\ntopic = "Süd/{sensor}"\nsite = "Süd"\n'
ARRIVAL = 1_700_000_000_000_000


@pytest.fixture
def load(tmp_path):
    def load(content, **environment):
        (tmp_path / "gustmon.toml").write_bytes(content.encode() if isinstance(content, str) else content)
        return loading.load(tmp_path / "gustmon.toml", environment)

    return load


def test_every_key_has_a_default_and_the_store_lies_beside_the_file(load, tmp_path):
    assert load("") == Settings(data_dir=str(tmp_path / "var"))
    assert load("data_dir = 'a/b'").data_dir == str(tmp_path / "a/b")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("ending", ["\r\n", "\r"])
def test_a_file_saved_another_way_gives_the_same_settings(load, encoding, ending):
    assert load(TEXT.replace("\n", ending).encode(encoding)).source[0].site == "Süd"


def test_a_code_page_passes_in_a_comment_and_is_not_guessed_at_in_a_value(load):
    assert load("# Süd\n[turbine]\nrotor = 100".encode("cp1252")).turbine.rotor == 100
    with pytest.raises(InputError, match=r"line 6: .*Save the file as UTF-8"):
        load(TEXT.encode("cp1252"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[mqtt]\nclientid = 'a'", r'line 2: in \[mqtt\], .*"clientid" is unknown. Did you mean "client_id"\?'),
        ("[influxdb]", r'line 1: .*Did you mean "influx"'),
        ("[MQTT]", 'Did you mean "mqtt"'),
        ("[mqtt]\ndata_dir = 'a'", "belongs at the top"),
        ("[mqtt]\nbucket = 'a'", r"a key of \[influx\]"),
        ("[[mqtt]]", "single brackets"),
        (
            "[[source]]\n[[source]]\nformat = 'xml'",
            r"line 3: in \[\[source\]\] number 2, format cannot be 'xml'.*\"nmea\"",
        ),
        ("[turbine]\n\nrotor = '126'", "line 3: .*rotor must be a number. Write it without quotes"),
        ("[alerts]\ngust_score = nan", "line 2: .*gust_score must be between"),
        ("[alerts]\ngust = 'on'", "true, false"),
        ("[turbine]\nrotor = 126,5", "decimal point"),
        ("[turbine]\nrotor = 126 m", "no unit"),
        ("[alerts]\nwatch = True", "lower case"),
        ("[mqtt]\nurl = \u201cmqtt://a\u201d", "line 2: .*curly quotes"),
        ("[mqtt]\nurl\u00a0= 'mqtt://a'", "no-break"),
        ("[mqtt]\nurl = mqtt://a", "needs quotes"),
        ("[mqtt]\n[mqtt]", "given twice"),
        ('data_dir = "C:\\Users\\wind"', "Windows path in single"),
        ('data_dir = "C:\\temp"', "Windows path in single"),
        ("data_dir = 'C:\\wind'", "this system is not Windows"),
        ("a = " + "[" * 5000, "too deeply"),
        ("[[override]]\nalerts = {watch = true}", "name a site, a mast or a sensor"),
        ("[[override]]\nsite = 'a'\nalerts = {gust_warn = 1}", 'line 3: .*Did you mean "gust_warning"'),
        ("[[override]]\nsite = 'a'\n[override.turbine]\niec_class = 'V'", 'line 4: .*iec_class "V" is unknown'),
        (
            "[[override]]\nsite = 'a'\nalerts.gust_critical = 0.8\n"
            "[[override]]\nsite = 'a'\nsensor = 'b'\nalerts.gust_warning = 0.9",
            "number 2, gust_critical must be between 0.9",
        ),
    ],
    ids=lambda text: text[:30],
)
def test_a_mistake_is_named_with_its_place(load, text, message):
    with pytest.raises(InputError, match=message):
        load(text)


@pytest.mark.parametrize(
    "line", ["password = hunter2", 'password = "hunter2', "password = ['hunter2']", "pasword = 'hunter2'"]
)
def test_no_error_shows_a_password(load, line):
    with pytest.raises(InputError) as error:
        load(f"[mqtt]\nusername = 'a'\n{line}\n")
    assert "hunter2" not in str(error.value)


def test_the_environment_outranks_the_file(load):
    settings = load(
        TEXT,
        GUSTMON_MQTT_URL="mqtt://127.0.0.1:2",
        GUSTMON_MQTT_USERNAME="007",
        GUSTMON_MQTT_KEEPALIVE="7",
        GUSTMON_ALERTS_WATCH="True",
        GUSTMON_SOURCE_SITE="north",
        GUSTMON_NOTIFY_IGNORE="watch, drift",
        GUSTMON_INFLUX_TOKEN="secret",
        GUSTMON_WEBHOOK_URL="",
        GUSTMON_SERVICE_HOST="set by Kubernetes",
    )
    assert (settings.mqtt.port, settings.mqtt.username, settings.mqtt.keepalive) == (2, "007", 7)
    assert (settings.alerts.watch, settings.source[0].site, settings.notify.ignore) == (
        True,
        "north",
        ("watch", "drift"),
    )
    assert (settings.influx.token, settings.webhook) == ("secret", None)


def test_a_wrong_variable_is_named(load):
    with pytest.raises(InputError, match="Did you mean GUSTMON_MQTT_PASSWORD"):
        load("", GUSTMON_MQTT_PASS="a")
    with pytest.raises(InputError, match=r"GUSTMON_MQTT_KEEPALIVE: .*a whole number"):
        load("", GUSTMON_MQTT_KEEPALIVE="soon")


values = st.recursive(
    st.booleans() | st.integers() | st.floats() | st.text(max_size=5),
    lambda inner: (
        st.lists(inner, max_size=2) | st.dictionaries(st.sampled_from(["rotor", "gust", "x"]), inner, max_size=2)
    ),
    max_leaves=3,
)
keys = [(table, key) for table, struct in loading._tables().items() for key in struct.__struct_fields__]


@given(values)
def test_any_value_under_any_key_gives_settings_or_a_message(value):
    for table, key in keys:
        try:
            assert isinstance(loading.from_tables({table: {key: value}}), Settings)
        except InputError as error:
            assert table in str(error) or key in str(error)


def test_a_sensor_outranks_its_mast_and_a_mast_its_site():
    entries = [
        {"sensor": "WS[1]", "alerts": {"gust_warning": 0.3}, "height": 50},
        {"mast": "m*", "alerts": {"gust_warning": 0.4, "silent_after": 5}},
        {"site": "north", "alerts": {"gust_warning": 0.5}, "turbine": {"rotor": 150}},
    ]
    overrides = Overrides(loading.from_tables({"turbine": {"hub_height": 120}, "override": entries}))

    def applied(site, mast, name):
        sensor = overrides.apply(Sensor(site=site, mast=mast, name=name, height=10))
        return (
            sensor.rules.gust_warning,
            sensor.rules.silent_after,
            sensor.turbine.rotor,
            sensor.turbine.hub_height,
            sensor.height,
        )

    assert applied("south", "a", "WS1") == (0.75, 60, 126, 120, 10)
    assert applied("north", "a", "WS1") == (0.5, 60, 150, 120, 10)
    assert applied("north", "m1", "WS1") == (0.4, 5, 150, 120, 10)
    assert overrides.unused() == ["[[override]] number 1"]
    assert applied("north", "m1", "WS[1]") == (0.3, 5, 150, 120, 50)


def understood(settings, topic, payload):
    decoded = Decoder(settings.source, settings.limits).decode([Message(topic, payload, ARRIVAL)])
    assert not decoded.rejections
    return Overrides(settings).apply(decoded.sensors[0][1]), decoded.readings


def test_the_mast_example_shows_the_defaults_but_for_the_two_recommended():
    settings = loading.load(ROOT / "config/mast.toml", {})
    assert msgspec.structs.replace(settings, data_dir="var") == loading.from_tables(
        {"alerts": {"rotor_wind": True}, "notify": {"min_impact": 0.5}}
    )


def test_the_farm_example_reads_its_masts_and_its_crane():
    settings = loading.load(ROOT / "config/wind-farm.toml", {})
    table = b'{"head":{"fields":[{"name":"WS_100m"}]},"data":[{"time":"2023-11-14T23:13:20","vals":[12.4]}]}'
    sensor, readings = understood(settings, "masts/south/m1", table)
    assert (sensor.name, sensor.height, sensor.turbine.rotor, readings.time[0]) == ("m1-100m", 100, 150, ARRIVAL)
    sensor, readings = understood(settings, "cranes/north/crane1", b"$WIMWV,231.0,R,12.4,M,A*17")
    assert (sensor.rules.overspeed_limit, sensor.rate_hz, readings.speed[0]) == (12, 4, 12.4)


def test_the_turbines_example_reads_a_nacelle():
    payload = b'{"values":[{"id":"Farm.T21.WindSpeed","v":12.4,"q":true,"t":1700000000000}]}'
    sensor, _ = understood(loading.load(ROOT / "config/turbines.toml", {}), "scada/east/kepware", payload)
    assert (sensor.mast, sensor.height, sensor.turbine.rotor, sensor.rules.watch, sensor.hold) == (
        "T21",
        119,
        193,
        True,
        30,
    )


def test_the_documented_bridge_is_understood(load):
    blocks = re.findall(r"```toml\n(.*?)```", (ROOT / "docs/operating.md").read_text(), re.DOTALL)
    settings = load(next(block for block in blocks if 'format = "line"' in block))
    line = b"wind,site=north,mast=m1,sensor=ws100,height=100 speed=12.4,direction=231 1700000000000000000\n"
    sensor, readings = understood(settings, "telegraf/wind", line)
    assert (sensor.site, sensor.mast, sensor.name, sensor.height) == ("north", "m1", "ws100", 100)
    assert (readings.time[0], readings.speed[0], readings.direction[0]) == (ARRIVAL, 12.4, 231)


def test_the_docs_name_every_key():
    text = "".join(page.read_text() for page in (ROOT / "docs").glob("*.md"))
    assert [(table, key) for table, key in keys if f"`{key}`" not in text] == []
