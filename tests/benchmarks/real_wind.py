"""Real recordings through `replay`, a real Mosquitto and `run` into a real InfluxDB.

python -m tests.benchmarks.real_wind          # all of the two 1 Hz recordings, against `scan`
python -m tests.benchmarks.real_wind --storm  # FINO1's stormiest 12 hours, upsampled, against the files
"""

import argparse
import tempfile
from datetime import UTC, datetime, timedelta
from pathlib import Path

import polars as pl

from tests.data import FOLDER
from tests.servers import Influx, Mosquitto, wait_for
from tests.system.harness import Process, Records, gustmon, stored

KINDS = ("samples", "events", "alerts", "intervals")
STORM_HOURS = 12


def succeed(*arguments):
    done = gustmon(*arguments)
    assert done.returncode == 0, done.stderr


def play(monitor, broker, site, *arguments):
    """Replay, and wait until the monitor has taken it all and passed it on."""
    succeed("replay", *arguments, "--broker", broker.url, "--site", site, "--speed", "max")
    monitor.await_intake(broker)
    wait_for(lambda: not monitor.metric("statistics_backlog") and not monitor.metric("sink_backlog"), 300, "the sinks")


def against_scan(folder, broker, influx, recordings, kinds=KINDS):
    """`recordings` are paths by site. Returns the number of records of each site and kind."""
    with Process(folder, broker, influx, alerts={"rotor_wind": True}) as monitor:
        monitor.start()
        for site, path in recordings.items():
            play(monitor, broker, site, path)
        assert monitor.stop() == 0, monitor.log()
    live, scanned = Records.of(folder), Records.of(folder)
    for kind in kinds:
        for site, path in recordings.items():
            out = folder / f"{kind}-{site}.parquet"
            succeed("scan", path, "--rotor-wind", "--site", site, "--show", kind, "--out", out)
        setattr(scanned, kind, pl.read_parquet(folder / f"{kind}-*.parquet"))
    live.assert_equal(scanned, kinds)
    scanned.assert_in(influx)
    return {site: {kind: len(getattr(scanned, kind).filter(site=site)) for kind in kinds} for site in recordings}


def storm(folder, broker, influx):
    files = {path: path.read_text("latin-1").splitlines() for path in sorted((FOLDER / "fino1-10min").glob("*.dat"))}
    top = next(lines for path, lines in files.items() if "_100m_" in path.name)
    peak = max((line.split("\t") for line in top if line[:1].isdigit()), key=lambda cells: float(cells[3]))
    half = timedelta(hours=STORM_HOURS / 2)
    first, last = (str(datetime.fromisoformat(peak[0]) + side * half) for side in (-1, 1))
    (folder / "storm").mkdir()
    for path, lines in files.items():
        kept = [line for line in lines if not line[:1].isdigit() or first <= line[:19] < last]
        (folder / "storm" / path.name).write_text("\n".join(kept) + "\n", "latin-1")
        files[path] = kept

    with Process(folder, broker, influx) as monitor:
        monitor.start()
        play(monitor, broker, "fino1", folder / "storm", "--upsample")
        assert monitor.stop() == 0, monitor.log()
    live = Records.of(folder)
    live.assert_in(influx)
    assert live.samples["synthetic"].all()
    print(f"{first} to {last}, synthetic 1 Hz wind made from the 10-minute records")
    print(f"{'sensor':<38}height  samples  top speed  worst miss of a mean  alerts")
    for (sensor, height), intervals in (
        stored(folder, "intervals").sort("height").group_by("sensor", "height", maintain_order=True)
    ):
        rows = (
            line.split("\t") for line in next(lines for lines in files.values() if f"# Parameter: {sensor}" in lines)
        )
        means = {
            datetime.fromisoformat(row[0]).replace(tzinfo=UTC): float(row[1]) for row in rows if row[0][:1].isdigit()
        }
        error = max(abs(mean - means[time]) for time, mean in intervals.select("time", "mean").rows())
        samples, alerts = live.samples.filter(sensor=sensor), live.alerts.filter(sensor=sensor)
        print(
            f"{sensor:<38}{height:>6.0f}{len(samples):>9,}{samples['speed'].max():>11.2f}{error:>22.4f}{len(alerts):>8}"
        )
        assert error < 1e-4
    print(dict(live.alerts["kind"].value_counts().rows()))


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--storm", action="store_true")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for part in ("broker", "influx"):
            (folder / part).mkdir()
        with Mosquitto(folder / "broker") as broker, Influx(folder / "influx") as server:
            if options.storm:
                storm(folder, broker, server.fresh())
                return
            recordings = {site: FOLDER / "fast" / f"{site}-1hz.csv" for site in ("finse", "iowa")}
            for site, counts in against_scan(folder, broker, server.fresh(), recordings).items():
                print(site, ", ".join(f"{count:,} {kind}" for kind, count in counts.items()))
            print("The store and InfluxDB hold exactly what `scan` finds.")


if __name__ == "__main__":
    main()
