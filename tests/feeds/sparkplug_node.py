"""A pysparkplug edge node with one mast, run by the Python of its own environment with the broker's port as argument.

Each line of input is a wind speed to publish by alias. It answers a rebirth request by connecting anew with the two
aliases exchanged, and leaves at the end of input.
"""

import sys
import threading

import pysparkplug as sp


class ByAlias(sp.Metric):
    def to_pb(self, include_dtype):
        metric = super().to_pb(include_dtype)
        metric.ClearField("name")
        return metric


def metrics(kind, speed):
    values = {"Wind/Speed": speed, "Temperature": 55.0}
    now = sp.get_current_timestamp()
    return [kind(now, name, sp.DataType.DOUBLE, value=values[name], alias=alias) for alias, name in enumerate(names, 1)]


def connect():
    global node
    node = sp.EdgeNode("farm", "edge", [], cmd_callback=on_command)
    node.register(sp.Device("m1", metrics(sp.Metric, 1.0)))
    node.connect("127.0.0.1", port=int(sys.argv[1]))


def rebirth():
    node.disconnect()
    names.reverse()
    connect()


def on_command(_node, message):
    if [(metric.name, metric.value) for metric in message.payload.metrics] == [("Node Control/Rebirth", True)]:
        threading.Thread(target=rebirth).start()


names = ["Wind/Speed", "Temperature"]
connect()
for line in sys.stdin:
    node.update_device("m1", metrics(ByAlias, float(line)))
node.disconnect()
