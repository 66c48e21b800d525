import os
import signal
import socket
import subprocess
import sys
import tempfile

from tests.servers import free_port


def test_a_second_signal_of_another_kind_ends_the_process_at_once():
    script = (
        "import signal; from monitor.service.process import prepare; prepare(); "
        "signal.raise_signal(signal.SIGINT); signal.raise_signal(signal.SIGTERM)"
    )
    assert subprocess.run([sys.executable, "-c", script]).returncode == -signal.SIGTERM


def test_a_hung_monitor_stops_reporting_to_systemd_and_ends_itself(tmp_path):
    script = f"""
import threading
from monitor.service import process, service, watchdog
from monitor.service.settings.loading import from_tables
watchdog.HUNG_S, service._STALLED_S = 4, 1
tables = dict(mqtt=dict(url="mqtt://127.0.0.1:{free_port()}"), http=dict(listen="127.0.0.1:0"))
monitor = service.Service(from_tables(dict(tables, data_dir={str(tmp_path)!r})))
monitor.intake.run = lambda *_: threading.Event().wait()
process.serve(monitor, [])
"""
    with tempfile.TemporaryDirectory() as folder, socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(f"{folder}/notify")
        environment = os.environ | {"NOTIFY_SOCKET": f"{folder}/notify"}
        ended = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True, text=True)
        assert [systemd.recv(99, socket.MSG_DONTWAIT) for _ in range(2)] == [b"READY=1", b"WATCHDOG=1"]
    assert ended.returncode == 1 and "Timeout" in ended.stderr and "_run_intake" in ended.stderr
