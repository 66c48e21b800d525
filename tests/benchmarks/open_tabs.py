"""Alert delay with 10 tabs open against none: python -m tests.benchmarks.open_tabs

`gustmon run` takes synthetic masts at 1 Hz from a real Mosquitto. The delay runs from publishing the sample that
decides an alert to receiving that alert over MQTT. Rounds with and without tabs alternate, so that a change in the
machine's load falls on both. Each round opens its tabs anew, so opening them counts too.

The tabs are WebSocket clients that ask for what the page asks for. With --chromium they are real pages, whose drawing
then competes with the monitor for this machine's cores.
"""

import argparse
import asyncio
import itertools
import json
import multiprocessing
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from datetime import datetime
from pathlib import Path
from urllib.parse import urlencode

import numpy as np
import psutil
from tornado.websocket import websocket_connect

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
    options = parser.parse_args()

    sent, cpu = {}, {False: 0.0, True: 0.0}
    with tempfile.TemporaryDirectory() as folder, Mosquitto(Path(folder)) as broker, Process(folder, broker) as monitor:
        process = psutil.Process(monitor.start().child.pid)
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
            for with_tabs in [False, True] * options.rounds:
                if with_tabs:
                    hold = hold_pages if options.chromium else hold_sockets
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
                    viewing.result()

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
        print(f"{len(VIEWS) * with_tabs:4} {len(found):7} {figures} {share:4.0f} %")


if __name__ == "__main__":
    main()
