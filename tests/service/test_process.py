import signal
import subprocess
import sys


def test_a_second_signal_of_another_kind_ends_the_process_at_once():
    script = (
        "import signal; from monitor.service.process import prepare; prepare(); "
        "signal.raise_signal(signal.SIGINT); signal.raise_signal(signal.SIGTERM)"
    )
    assert subprocess.run([sys.executable, "-c", script]).returncode == -signal.SIGTERM
