import subprocess
import sys

from tests.servers import ROOT

KERNEL = """
import sys
from monitor.core.compiled import kernel
from scale import scaled

@kernel
def work(x):
    return scaled(x) + 1

print(work(10), bool(work.stats.cache_hits), "scipy.linalg" in sys.modules)
"""
HELPER = """
from monitor.core.compiled import helper

@helper
def scaled(x):
    return {} * x
"""


def test_a_kernel_loads_lightly_until_a_helper_in_another_file_changes(tmp_path):
    def run():
        code = f"import sys; sys.path.append({str(tmp_path)!r}); import work"
        return subprocess.run([sys.executable, "-Bc", code], cwd=ROOT, capture_output=True, text=True).stdout.split()

    (tmp_path / "work.py").write_text(KERNEL)
    (tmp_path / "scale.py").write_text(HELPER.format(2))
    assert run()[:2] == ["21", "False"]
    assert run() == ["21", "True", "False"]
    (tmp_path / "scale.py").write_text(HELPER.format(3))
    assert run()[:2] == ["31", "False"]
