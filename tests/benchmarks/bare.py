"""The live benchmarks' peer: a paho subscriber that does nothing. python -m tests.benchmarks.bare PORT [MESSAGES]

It speaks MQTT 3.1.1, which costs paho less than 5, at QoS 1. It prints a line once subscribed. Given a number of
messages, it counts them instead, prints the seconds from the first to the last, and ends its session.
"""

import sys
import time

from paho.mqtt.client import CallbackAPIVersion, Client


def main(port, expected=0):
    client = Client(CallbackAPIVersion.VERSION2, "bare", clean_session=False)
    first, count = 0.0, 0

    def counting(*_):
        nonlocal first, count
        first, count = first or time.monotonic(), count + 1
        if count == expected:
            print(time.monotonic() - first, flush=True)
            client.disconnect()

    client.on_message = counting if expected else lambda *_: None
    client.on_subscribe = lambda *_: expected or print("subscribed", flush=True)
    client.connect("127.0.0.1", port)
    client.subscribe("wind/+/+", 1)
    client.loop_forever()
    successor = Client(CallbackAPIVersion.VERSION2, "bare", clean_session=True)
    successor.on_connect = lambda *_: successor.disconnect()
    successor.connect("127.0.0.1", port)
    successor.loop_forever()


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
