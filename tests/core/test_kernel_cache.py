import subprocess
import sys

import pytest

from tests.servers import ROOT

FILES = {
    "wind/stages/work.py": """
import sys
from monitor.core.jit.compiler import kernel
from wind.shared import (
    scale,
)

@kernel
def work(x):
    return scale.scaled(x) + 1

print(work(10), bool(work.stats.cache_hits), "scipy.linalg" in sys.modules)
""",
    "wind/shared/scale.py": """
from monitor.core.jit.compiler import helper
from wind.constants import FACTOR

@helper
def scaled(x):
    return FACTOR * x
""",
    "wind/constants.py": "FACTOR = 2",
    "wind/unrelated.py": "",
}


@pytest.mark.parametrize(
    ("changed", "old", "new", "expected"),
    [
        ("wind/shared/scale.py", "* x", "* x * x", ["201", "False"]),
        ("wind/constants.py", "2", "3", ["31", "False"]),
        ("wind/unrelated.py", "", "OTHER = 1", ["21", "True"]),
    ],
)
def test_a_kernel_loads_lightly_until_a_file_that_it_imports_changes(tmp_path, changed, old, new, expected):
    def run():
        code = f"import sys; sys.path.append({str(tmp_path)!r}); import wind.stages.work"
        return subprocess.run([sys.executable, "-Bc", code], cwd=ROOT, capture_output=True, text=True).stdout.split()

    for name, text in FILES.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert run()[:2] == ["21", "False"]
    assert run() == ["21", "True", "False"]
    (tmp_path / changed).write_text(FILES[changed].replace(old, new))
    assert run()[:2] == expected


@pytest.mark.parametrize("gone", ["IndexDataCacheFile", "Cache._load_overload"])
def test_without_numba_s_private_cache_a_kernel_still_runs(tmp_path, gone):
    code = f"import numba.core.caching as c; del c.{gone}\nfrom monitor.core.jit.compiler import kernel\n"
    (tmp_path / "work.py").write_text(code + "def work(x): return x + 1\nprint(kernel(work)(1))")
    done = subprocess.run([sys.executable, "-c", "import work"], cwd=tmp_path, capture_output=True, text=True)
    assert done.stdout == "2\n" and "compiles anew" in done.stderr
