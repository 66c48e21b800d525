"""Alert delay with 10 tabs open against none: python -m tests.benchmarks.open_tabs

`gustmon run` takes synthetic masts at 1 Hz from a real Mosquitto. The delay runs from publishing the sample that
decides an alert to receiving that alert over MQTT. Rounds with and without tabs alternate, so that a change in the
machine's load falls on both. Each round opens its tabs anew, so opening them counts too.

The tabs are WebSocket clients that ask for what the page asks for. With --chromium they are real pages, whose drawing
then competes with the monitor for this machine's cores.

With --history the store first gets a synthetic year for one mast. One tab then steps back a day each second, one opens
the year, and one searches all alerts for a word that none has. The times to open each are given too.
"""

import argparse
import asyncio
import itertools
import json
import multiprocessing
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from datetime import UTC, datetime
from pathlib import Path
from urllib.parse import urlencode

import numpy as np
import psutil
from tornado.websocket import websocket_connect

from monitor.core.records import Kind, Level, make_alert
from monitor.core.statistics.records import INTERVAL
from monitor.quantities.times import DAY_S, INTERVAL_S, to_datetime
from monitor.record_kinds import INTERVALS
from monitor.store import alerts, history, outbox
from monitor.store.database import Database
from monitor.store.sensors import SensorTable
from simulators.mast import HEIGHTS, Mast, gusts_every
from simulators.messages import messages
from simulators.publisher import Publisher
from simulators.series import SECOND
from tests.servers import Mosquitto, chromium
from tests.system.harness import Process, get

HISTORY_S = 60
GUST_EVERY_S = 30
VIEWS = [
    *(
        {"view": "mast", "site": f"mast{n}", "mast": f"mast{n}", "span": span}
        for n, span in enumerate(["5min"] * 3 + ["6h"])
    ),
    *({"view": "distributions", "site": f"mast{n}", "mast": f"mast{n}"} for n in range(2)),
    *[{"view": "overview"}, {"view": "alerts"}] * 2,
]


def store_a_year(folder, end):
    """Give the first mast its intervals, sorted into history day by day as in service, and a gust every 20 minutes."""
    random = np.random.default_rng(0)
    with Database(folder / "var", owner=True) as database:
        table = SensorTable(database)
        mast = {index: each for index, each in enumerate(table.sensors) if each.site == "mast0"}
        for day in range(end // DAY_S - 365, end // DAY_S):
            seconds = day * DAY_S + np.arange(0, DAY_S, INTERVAL_S)
            rows = np.zeros((len(seconds), len(mast)), INTERVAL)
            for name in INTERVAL.names[3:-2]:
                rows[name] = random.uniform(5, 15, rows.shape)
            rows["sensor"], rows["time"], rows["count"] = list(mast), seconds[:, None] * SECOND, INTERVAL_S
            gusts = [
                make_alert(sensor, Kind.GUST, Level.WARNING, moment, moment, "Gust", peak_speed=20.0, amplitude=5.0)
                for moment in map(to_datetime, seconds[::2] * SECOND)
                for sensor in mast.values()
            ]
            with database.write() as writer:
                outbox.append(writer, INTERVALS, rows.ravel(), table.revision)
                alerts.add(writer, gusts)
                writer.execute(
                    "UPDATE positions SET position = (SELECT max(position) FROM alerts) WHERE stream = 'alerts'"
                )
            history.compact(database, INTERVALS)
        print(f"{database.query('SELECT count(*) FROM alerts')[0][0]:,} alerts in the store")


def days_ago(days):
    return datetime.fromtimestamp(int(time.time()) - days * DAY_S, UTC).isoformat()


def browse_history(url, until):
    """Gives the seconds that each answer took."""
    taken = {"a day": [], "a year": [], "a search": []}

    async def tab(name, rest, **view):
        socket = await websocket_connect(url.replace("http", "ws") + "/ws")
        for serial in itertools.takewhile(lambda _: time.time() < until, itertools.count(1)):
            began, answer = time.monotonic(), {}
            await socket.write_message(json.dumps({"type": "show", "serial": serial, "end": days_ago(serial), **view}))
            while answer.get("serial") != serial or "searching" in answer.get("paging", {}).get("text", ""):
                answer |= json.loads(await socket.read_message())
            assert "paging" in answer or all(any(line["y"]) for line in answer["stream"]["lines"].values())
            taken[name].append(time.monotonic() - began)
            await asyncio.sleep(min(rest, until - time.time()))
        socket.close()

    async def tabs():
        await asyncio.gather(
            tab("a day", 1, view="mast", site="mast0", span="1d"),
            tab("a year", 10, view="mast", site="mast0", span="1y"),
            tab("a search", 10, view="alerts", search="nowhere"),
        )

    asyncio.run(tabs())
    return taken


def draw_days(url):
    """The seconds from a click on "earlier" until Chromium has drawn that day, with no other tab open."""
    step = """async () => {
        const plot = await document.querySelector(".plot.speed").plot, before = plot.figure.x_range.end
        const began = performance.now()
        document.querySelector(".earlier").click()
        while (plot.figure.x_range.end === before) await new Promise(requestAnimationFrame)
        await plot.view.ready
        await new Promise(requestAnimationFrame)
        return (performance.now() - began) / 1000
    }"""
    with chromium() as browser:
        page = browser.new_page()
        page.goto(f"{url}/#view=mast&site=mast0&span=1d")
        page.wait_for_selector(".chip")
        return [page.evaluate(step) for _ in range(10)]


def hold_sockets(url, until):
    async def tab(view):
        socket = await websocket_connect(url.replace("http", "ws") + "/ws")
        await socket.write_message(json.dumps({"type": "show", **view}))
        while time.time() < until:
            assert await socket.read_message(), "the monitor closed a tab"
        socket.close()

    async def tabs():
        await asyncio.gather(*map(tab, VIEWS))

    assert get(url + "/figures.json")[0] == 200
    asyncio.run(tabs())


def hold_pages(url, until):
    with chromium() as browser:
        for view in VIEWS:
            browser.new_page().goto(f"{url}/#{urlencode(view)}")
        time.sleep(max(0, until - time.time()))


def feeds(masts, start, seconds):
    """Each mast's messages, a second's worth at a time."""
    for n in range(masts):
        gusts = gusts_every(GUST_EVERY_S, HISTORY_S + n * GUST_EVERY_S / masts, seed=n, sizes=(1.1,))
        wind = messages([Mast(seed=n, start=start * SECOND, gusts=gusts).take(seconds)], f"mast{n}", last=False)
        yield iter([list(second) for _, second in itertools.groupby(wind, lambda message: message.time)])


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--masts", type=int, default=25, help="of eight sensors each; at least 4")
    parser.add_argument("--rounds", type=int, default=2, help="of each kind")
    parser.add_argument("--seconds", type=int, default=60, help="in a round")
    parser.add_argument("--chromium", action="store_true")
    parser.add_argument("--history", action="store_true")
    options = parser.parse_args()

    sent, opened, cpu = {}, {}, {False: 0.0, True: 0.0}
    with tempfile.TemporaryDirectory() as folder, Mosquitto(Path(folder)) as broker, Process(folder, broker) as monitor:
        monitor.start()
        listener = broker.listen("gustmon/alerts/#")
        start = int(time.time()) - HISTORY_S
        winds = list(feeds(options.masts, start, HISTORY_S + 2 * options.rounds * options.seconds))
        with Publisher(broker.url) as publisher, ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as viewer:
            viewer.submit(int).result()  # its imports are no part of a round
            for wind in winds:
                for message in itertools.chain.from_iterable(itertools.islice(wind, HISTORY_S)):
                    publisher.publish(message.topic, message.payload)
            publisher.flush()
            monitor.await_intake(broker)
            if options.history:
                monitor.stop()
                store_a_year(Path(folder), start)
                monitor.start()
            process = psutil.Process(monitor.child.pid)
            for with_tabs in [False, True] * options.rounds:
                if with_tabs:
                    hold = browse_history if options.history else hold_pages if options.chromium else hold_sockets
                    viewing = viewer.submit(hold, monitor.url, time.time() + options.seconds - 1)
                used, began = sum(process.cpu_times()[:2]), time.monotonic()
                for turn in range(options.seconds * len(winds)):
                    while (wait := began + turn / len(winds) - time.monotonic()) > 0:
                        publisher.idle(wait)
                    for message in next(winds[turn % len(winds)]):
                        sent[message.topic.removeprefix("wind/"), message.time / SECOND] = time.monotonic(), with_tabs
                        publisher.publish(message.topic, message.payload)
                publisher.flush()
                cpu[with_tabs] += sum(process.cpu_times()[:2]) - used
                if with_tabs:
                    for name, seconds in (viewing.result() or {}).items():
                        opened.setdefault(name, []).extend(seconds)
        if options.history:
            opened["a day in Chromium"] = draw_days(monitor.url)

        delays = {False: [], True: []}
        for message in list(listener.messages):
            alert = json.loads(message.payload)
            key = f"{alert['site']}/{alert['sensor']}", datetime.fromisoformat(alert["raised"]).timestamp()
            if alert["kind"] == "gust" and key in sent:
                # paho stamps a message with the monotonic clock as it arrives.
                delays[sent[key][1]].append(1000 * (message.timestamp - sent[key][0]))

    print(f"{options.masts * len(HEIGHTS)} sensors at 1 Hz")
    print(f"{'tabs':>4} {'alerts':>7} {'median':>9} {'p95':>9} {'p99':>9} {'longest':>9} {'CPU':>6}")
    for with_tabs, found in delays.items():
        figures = " ".join(f"{delay:6.0f} ms" for delay in np.percentile(found, [50, 95, 99, 100]))
        share = 100 * cpu[with_tabs] / (options.rounds * options.seconds)
        print(f"{(3 if options.history else len(VIEWS)) * with_tabs:4} {len(found):7} {figures} {share:4.0f} %")
    for name, seconds in opened.items():
        print(f"{name}, {len(seconds)} times: median {np.median(seconds):.2f} s, longest {max(seconds):.2f} s")


if __name__ == "__main__":
    main()
