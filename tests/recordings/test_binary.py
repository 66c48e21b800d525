"""TOB1, tar and NetCDF files with synthetic values. TOB1 is packed by hand, and NetCDF written by two libraries."""

import bz2
import gzip
import io
import lzma
import struct
import tarfile
import zipfile
from datetime import datetime

import netCDF4
import numpy as np
import pytest
from scipy.io import netcdf_file

from monitor.recordings import limits
from monitor.recordings.layouts import netcdf
from tests.recordings.files import SPEEDS, TIMES, assert_clean, micros, read, refusal, series, table

SINCE_1990 = [int((time - datetime.fromisoformat("1990-01-01")).total_seconds()) for time in TIMES]


def tob1(fields, records):
    """`fields` are a name, unit, processing and type each; `records` their bytes, one for each of TIMES."""
    fields = [("SECONDS", "SECONDS", "", "ULONG"), ("NANOSECONDS", "NANOSECONDS", "", "ULONG"), *fields]
    rows = [("TOB1", "North", "CR1000", "1", "Std.32", "CPU:m.CR1", "7", "Wind"), *zip(*fields, strict=True)]
    header = "".join(",".join(f'"{cell}"' for cell in row) + "\r\n" for row in rows).encode()
    return header + b"".join(struct.pack("<II", t, 0) + rest for t, rest in zip(SINCE_1990, records, strict=False))


TOB1 = tob1([("WS", "m/s", "Smp", "IEEE8")], [struct.pack("<d", speed) for speed in SPEEDS])


def test_tob1_gives_the_loggers_times_and_station(tmp_path):
    recording = read(tmp_path, TOB1)
    assert_clean(recording)
    assert (recording.layout, recording.anemometers[0].station) == ("tob1", "North")


def test_tob1_types_are_read_by_their_size_and_byte_order(tmp_path):
    fields = [
        ("WS_TMx", "", "TMx", "SecNano"),
        ("Note", "", "Smp", "ASCII(5)"),
        ("WS_Avg", "knots", "Avg", "IEEE4"),
        ("Heater", "", "Smp", "BOOL"),
        ("AirT", "Deg C", "Avg", "FP2"),
        ("WD", "degrees", "Smp", "UINT2"),
        ("a", "", "Smp", "LONG"),
    ]
    # FP2: 13.87 is 1387 with two places; then -1.5, 7000, NaN and infinity.
    low = ["456b", "a00f", "1b58", "9ffe", "1fff"]
    records = [
        bytes(8) + b"ok\0\xffx" + struct.pack("<f?", 10.5 + i, True) + bytes.fromhex(fp2 + vane) + struct.pack("<i", -i)
        for i, (fp2, vane) in enumerate(zip(low, ["010e"] * 4 + ["ffff"], strict=True))
    ]
    found = read(tmp_path, tob1(fields, records)).table()
    np.testing.assert_allclose(found["WS_Avg"], (10.5 + np.arange(5)) * 1852 / 3600)
    np.testing.assert_array_equal(found["AirT"], [13.87, -1.5, np.nan, np.nan, np.nan])
    np.testing.assert_array_equal(found["WD"], [270] * 4 + [np.nan])
    np.testing.assert_array_equal(found["a"], -np.arange(5))


def test_a_cut_tob1_record_is_counted_and_a_shifted_one_refused(tmp_path):
    recording = read(tmp_path, TOB1[:-3])
    assert (recording.rows, recording.unreadable) == (9, 1)
    assert "does not fit the header" in refusal(tmp_path, TOB1 + TOB1)
    assert "CardConvert" in refusal(tmp_path, TOB1.replace(b"TOB1", b"TOB3"))
    assert '"FP9" is not known' in refusal(tmp_path, TOB1.replace(b"IEEE8", b"FP9"))


def tar(members):
    content = io.BytesIO()
    with tarfile.open(fileobj=content, mode="w") as archive:
        for name, data in members.items():
            member = tarfile.TarInfo(name)
            if isinstance(data, str):
                member.type, member.linkname, data = tarfile.SYMTYPE, data, b""
            member.size = len(data)
            archive.addfile(member, io.BytesIO(data))
    return content.getvalue()


HALVES = {
    "./b/late.csv.gz": gzip.compress(table(times=TIMES[5:], speeds=SPEEDS[5:]).encode(), mtime=0),
    "../early.csv": table(times=TIMES[:5]).encode(),
    "._early.csv": b"\0\5",
    "link.csv": "mast.csv",
}


@pytest.mark.parametrize("compress", [bytes, gzip.compress, bz2.compress, lzma.compress])
def test_a_tar_archive_is_one_recording(tmp_path, compress):
    assert_clean(read(tmp_path, compress(tar(HALVES))))
    assert [path.name for path in tmp_path.iterdir()] == ["mast.csv"]


def test_tar_archives_have_the_limits_of_other_archives(tmp_path, monkeypatch):
    assert "layers deep" in refusal(tmp_path, tar({"a": tar({"b": tar(HALVES)})}))
    for cut in (600, 1024, 1100):
        assert "cannot be unpacked" in refusal(tmp_path, tar(HALVES)[:cut])
    monkeypatch.setattr(limits, "PACKING_RATIO_FROM_BYTES", 1000)
    assert "250 times" in refusal(tmp_path, bz2.compress(tar({"zeros": bytes(200_000)})))
    monkeypatch.setattr(limits, "FILES", 1)
    assert "more than 1 files" in refusal(tmp_path, tar(HALVES))


def nc(folder, form="NETCDF4", **variables):
    """Each variable is its dimensions, the values as stored, and its attributes."""
    with netCDF4.Dataset(folder / "made.nc", "w", format=form) as dataset:
        for name, (dimensions, values, attributes) in variables.items():
            values, attributes = np.asarray(values), dict(attributes)
            for dimension, size in zip(dimensions.split(), values.shape, strict=True):
                if dimension not in dataset.dimensions:
                    dataset.createDimension(dimension, size)
            kind, fill = str if values.dtype.kind == "U" else values.dtype, attributes.pop("_FillValue", None)
            variable = dataset.createVariable(name, kind, dimensions.split(), fill_value=fill)
            variable.setncatts(attributes)
            variable.set_auto_maskandscale(False)
            variable[...] = values
    return (folder / "made.nc").read_bytes()


TIME = ("time", np.arange(10.0), {"units": "seconds since 2020-03-14 23:59:55"})
WIND = ("time", SPEEDS, {"standard_name": "wind_speed", "units": "m s-1"})


@pytest.mark.parametrize("form", ["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA", "NETCDF4"])
def test_netcdf_is_read_in_blocks_and_from_archives(tmp_path, form, monkeypatch, capfd):
    monkeypatch.setattr(netcdf, "_BLOCK_CELLS", 8)
    content, packed = nc(tmp_path, form, time=TIME, x7=WIND), io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        archive.writestr("data.nc", content)
    assert_clean(read(tmp_path, content))
    assert_clean(read(tmp_path, packed.getvalue()))
    for cut in (8, 100):
        assert "cannot be read as NetCDF" in refusal(tmp_path, content[:-cut])
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("units", "calendar", "counts", "expected"),
    [
        ("hours since 1900-01-01 00:00:00.0", "gregorian", [1051896, 1051897], ["2020-01-01T00", "2020-01-01T01"]),
        # Before 1582 the standard calendar is the Julian one, two days behind in the year 1.
        ("hours since 1-1-1 00:00:0.0", "standard", [17067072, 17067078], ["1948-01-01T00", "1948-01-01T06"]),
        ("seconds since 1992-10-8 15:15:42.5 -6:00", "", [0.5, 1.5], ["1992-10-08T21:15:43", "1992-10-08T21:15:44"]),
        ("seconds since 2020-01-01 00:00:00 0:00", "", [0, 60], ["2020-01-01T00:00", "2020-01-01T00:01"]),
        ("minutes since 2020-01-01T00:00:00Z", "", [0, 10], ["2020-01-01T00:00", "2020-01-01T00:10"]),
        ("nanoseconds since 2020-01-01", "proleptic_gregorian", [0, 6e11], ["2020-01-01T00", "2020-01-01T00:10"]),
        ("days since 2020-01-01", "", np.float32([300, 300 + 1 / 144]), ["2020-10-27T00", "2020-10-27T00:10"]),
        ("days since 2020-01-01", "noleap", [58.5, 59.5], ["2020-02-28T12", "2020-03-01T12"]),
        ("days since 2020-01-01", "360_day", [58, 59, 60], ["2020-02-29", "2020-03-01"]),
    ],
)
def test_netcdf_times_follow_their_units_and_calendar(tmp_path, units, calendar, counts, expected):
    time = ("time", counts, {"units": units, "calendar": calendar})
    recording = read(tmp_path, nc(tmp_path, time=time, ws=("time", SPEEDS[: len(counts)], {})))
    assert series(recording)[0].tolist() == micros(*expected)
    assert recording.unreadable == len(counts) - len(expected)


def test_old_era5_is_unpacked_and_its_versions_joined(tmp_path):
    with netcdf_file(tmp_path / "era5.nc", "w", version=2) as dataset:
        for name, values in {"time": [1051896, 1051897], "expver": [1, 5], "latitude": [54], "longitude": [6]}.items():
            dataset.createDimension(name, None if name == "time" else len(values))
            dataset.createVariable(name, "i", [name])[:] = values
        dataset.variables["time"].units = "hours since 1900-01-01 00:00:00.0"
        for name, stored in {"u100": (200, -100), "v100": (300, -600)}.items():
            variable = dataset.createVariable(name, "h", ["time", "expver", "latitude", "longitude"])
            variable[:] = np.reshape([stored[0], -32767, -32767, stored[1]], (2, 2, 1, 1))
            variable.scale_factor, variable.add_offset = np.float64(0.01), np.float64(1)
            variable._FillValue = variable.missing_value = np.int16(-32767)
            variable.units, variable.long_name = "m s**-1", f"100 metre {name[0].upper()} wind component"
    recording = read(tmp_path, (tmp_path / "era5.nc").read_bytes())
    assert [(each.name, each.height) for each in recording.anemometers] == [("speed_100m", 100)]
    np.testing.assert_allclose(series(recording)[1:], [[5, 5], [180 + np.degrees(np.arctan(3 / 4)), 0]], atol=1e-9)
    assert recording.warnings == []


def test_new_era5_gives_a_station_for_each_point(tmp_path):
    def field(title, values, units="m s**-1"):
        attributes = {"long_name": title, "units": units, "standard_name": "unknown", "coordinates": "number expver"}
        return "valid_time latitude longitude", np.float32(values) * np.ones((3, 2, 2), "f"), attributes

    scale = np.array([[1, 2], [3, 4]])
    content = nc(
        tmp_path,
        number=("", 0, {}),
        valid_time=("valid_time", [0, 3600, 7200], {"units": "seconds since 1970-01-01", "standard_name": "time"}),
        latitude=("latitude", [54.25, 54.0], {"units": "degrees_north"}),
        longitude=("longitude", [-0.25, 0.0], {"units": "degrees_east"}),
        expver=("valid_time", ["0001", "0001", "0005"], {}),
        u10=field("10 metre U wind component", 3 * scale),
        v10=field("10 metre V wind component", -4 * scale),
        u100=field("100 metre U wind component", 9),
        i10fg=field("Instantaneous 10 metre wind gust", 30),
        zust=field("Friction velocity", 0.5),
        t2m=field("2 metre temperature", 283.15, "K"),
        d2m=field("2 metre dewpoint temperature", 280, "K"),
    )
    recording = read(tmp_path, content)
    found = recording.table()
    speeds = {each.station: found[each.name].tolist() for each in recording.anemometers}
    assert speeds == {"54.25N_0.25W": [5] * 3, "54.25N_0E": [10] * 3, "54N_0.25W": [15] * 3, "54N_0E": [20] * 3}
    assert {(each.height, found[each.maximum][0]) for each in recording.anemometers} == {(10, 30)}
    assert found["54N_0E.t2m"] == pytest.approx(10, abs=1e-4)
    assert {recording.channel(f"54N_0E.{name}").quantity for name in ("d2m", "zust")} == {"ancillary"}
    assert recording.warnings == []


def test_a_masts_heights_become_sensors_with_their_statistics(tmp_path):
    speeds = np.array([SPEEDS, np.add(SPEEDS, 1)])
    speeds[0, 3] = 77
    wind = {"standard_name": "wind_speed", "units": "knots"}
    content = nc(
        tmp_path,
        time=(*TIME[:2], TIME[2] | {"bounds": "time_bnds"}),
        time_bnds=("time nv", np.zeros((10, 2)), {}),
        z=("z", [40.0, 80.5], {"units": "m"}),
        level=("", 10.0, {"standard_name": "height", "units": "m"}),
        F=("z time", speeds, wind | {"_FillValue": 77.0}),
        SF=("time z", np.ones((10, 2)), wind | {"cell_methods": "time: standard_deviation"}),
        F_max=("time z", np.full((10, 2), 20.0), wind),
        D=("time z", np.full((10, 2), [10.0, 200.0]), {"standard_name": "wind_to_direction", "units": "degree"}),
        low=("time", SPEEDS, {"long_name": "Horizontal wind speed", "units": "m/s", "coordinates": "level"}),
        surge_velocity=("time", SPEEDS, {"long_name": "Surge velocity", "units": "m/s"}),
        flow=("time", SPEEDS, {"standard_name": "sea_water_speed", "units": "m s-1"}),
    )
    recording = read(tmp_path, content)
    assert [(each.name, each.height, each.std, each.maximum) for each in recording.anemometers] == [
        ("F_40m", 40, "SF_40m", "F_max_40m"),
        ("F_80.5m", 80.5, "SF_80.5m", "F_max_80.5m"),
        ("low", 10, None, None),
    ]
    speeds[0, 3] = np.nan
    for sensor, direction in enumerate((190, 20)):
        np.testing.assert_allclose(series(recording, sensor)[1:], [speeds[sensor] * 1852 / 3600, [direction] * 10])


def test_netcdf_stations_keep_their_names(tmp_path):
    names = ("n letters", np.array([list("M2\0"), list("M44")], "S1"), {"cf_role": "timeseries_id"})
    content = nc(tmp_path, "NETCDF3_CLASSIC", time=TIME, name=names, ws=("n time", [SPEEDS, SPEEDS[::-1]], WIND[2]))
    found = read(tmp_path, content).table()
    assert (found["M2"].tolist(), found["M44"].tolist()) == (SPEEDS, SPEEDS[::-1])


@pytest.mark.parametrize("letters", [300, 5000])
def test_a_small_netcdf_file_may_have_a_long_header(tmp_path, letters):
    content = nc(tmp_path, "NETCDF3_CLASSIC", time=TIME, ws=(*WIND[:2], {"comment": "a" * letters, "units": "m/s"}))
    assert_clean(read(tmp_path, content))
    assert_clean(read(tmp_path, gzip.compress(content)))
    assert "cut off" in refusal(tmp_path, content[:-4])
    assert "cut off" in refusal(tmp_path, gzip.compress(content[:-4]))


def test_netcdf_times_may_be_text(tmp_path):
    assert_clean(read(tmp_path, nc(tmp_path, Times=("time", [f"{time:%F_%T}" for time in TIMES], {}), ws=WIND)))


@pytest.mark.parametrize(
    ("variables", "cause"),
    [
        ({"time": ("time", np.arange(10), {"units": "months since 2020-01-01"})}, "months since"),
        ({}, "no variable is a series of times"),
        ({"time": TIME, "step": ("step", [1, 2], {"standard_name": "forecast_period"})}, "several forecasts"),
        ({"time": TIME, "u": ("time lat lon", np.zeros((10, 101, 100), "i1"), {})}, "Cut out the points"),
    ],
)
def test_netcdf_that_is_no_recording_is_refused_with_the_cause(tmp_path, variables, cause):
    assert cause in refusal(tmp_path, nc(tmp_path, ws=WIND, **variables))


def test_eddypros_unit_is_metres_per_second(tmp_path):
    assert_clean(read(tmp_path, table("time,wind_speed\n[yyyy-mm-dd],[m+1s-1]")))
