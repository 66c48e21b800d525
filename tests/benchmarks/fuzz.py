"""Fuzzes our parsers of payloads and files with atheris, on one core, for a bounded time.

python -m tests.benchmarks.fuzz FOLDER [--seconds 480] [--only NAME...]

FOLDER keeps the inputs that reached new code, so a later run goes on from there, and the first input of each find.
"""

import argparse
import os
import random
import re
import subprocess
import sys
import traceback
import warnings
from pathlib import Path

# Values at the edges of numbers, times and text, which random bytes seldom make.
WORDS = ["1e999", "1e308", "1e-320", "nan", "-inf", "9" * 20, "null", "true", "[]", "{}", '""', "0001", "9999", "24:00"]
WORDS += ["\\ud800", "\\u0000", "²", "٣", "İ", "\ufeff", "time", "speed", "height", "station", "unit", "+99:99"]
WORDS += ["0", "-1", "9" * 10, "9" * 400, "1e18", "inf", "[[1]]", '"\\u0000"', '"~x"', "1979-05-27"]
VALUE = re.compile(rb'"[^"\n]*"|[-+]?[\d.]+|\w+')
# An input that takes longer or more memory than this is a find.
LIMITS = ["-timeout=10", "-rss_limit_mb=2000", "-max_len=4096"]


def fuzz(name, folder, seconds):
    """Runs in a process of its own, since libFuzzer ends it."""
    import atheris

    # The readers import some modules on first use, so this stays on. numba cannot compile instrumented code.
    with atheris.instrument_imports(include=["monitor"], exclude=["monitor.core"]):
        from monitor.errors import InputError
        from tests.benchmarks.fuzz_targets import TARGETS

        target, seeds, _ = TARGETS[name]
        corpus, scratch = folder / "corpus", folder / "scratch"
        for each in (corpus, scratch):
            each.mkdir(exist_ok=True)
        for number, seed in enumerate(seeds):
            (corpus / f"seed-{number}").write_bytes(seed)
        words = folder / "words"
        words.write_text("".join('"' + "".join(f"\\x{byte:02x}" for byte in word.encode()) + '"\n' for word in WORDS))
        # numpy's warnings would reach the user's terminal.
        warnings.simplefilter("error", RuntimeWarning)

        def one(data):
            try:
                target(scratch, data[0] if data else 0, data[1:])
            except InputError:
                pass
            except BaseException as error:  # a panic of polars is no Exception
                frames = traceback.extract_tb(error.__traceback__)
                last = ([each for each in frames if "monitor" in Path(each.filename).parts] or frames)[-1]
                find = folder / f"find-{type(error).__name__}-{Path(last.filename).stem}-{last.lineno}"
                if not find.exists():
                    find.write_bytes(data)
                    find.with_suffix(".txt").write_text(traceback.format_exc(), errors="backslashreplace")

        def mutate(data, most, seed):
            """Half of the time, whole values are replaced: that gets past a format's syntax far more often."""
            draw = random.Random(seed)
            if draw.random() < 0.5 or not (values := list(VALUE.finditer(data, 1))):
                return atheris.Mutate(data, most)
            value, word = draw.choice(values), draw.choice(WORDS).encode()
            if draw.random() < 0.3:
                return (data[:1] + data[1:].replace(value[0], word))[:most]
            return (data[: value.start()] + word + data[value.end() :])[:most]

        flags = [f"-max_total_time={seconds}", f"-dict={words}", f"-artifact_prefix={folder}/find-", *LIMITS]
        atheris.Setup([name, str(corpus), *flags], one, custom_mutator=mutate)
        atheris.Fuzz()


def main():
    from tests.benchmarks.fuzz_targets import TARGETS

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seconds", type=float, default=480)
    parser.add_argument("--only", nargs="+", choices=TARGETS, default=list(TARGETS))
    given = parser.parse_args()
    whole, failed = sum(TARGETS[name][2] for name in given.only), False
    for name in given.only:
        folder, seconds = given.folder / name, max(round(given.seconds * TARGETS[name][2] / whole), 1)
        folder.mkdir(parents=True, exist_ok=True)
        for old in folder.glob("find-*"):
            if old.suffix:
                old.unlink()
            else:  # tried again
                old.rename(folder / "corpus" / old.name)
        command = [sys.executable, "-m", __spec__.name, "--child", name, str(folder), str(seconds)]
        environment = os.environ | {"POLARS_MAX_THREADS": "1"}
        done = subprocess.run(command, env=environment, capture_output=True, text=True, errors="replace")
        runs = re.search(r"Done (\d+) runs", done.stderr)
        finds = [str(each) for each in sorted(folder.glob("find-*")) if not each.suffix]
        print(f"{name}: {int(runs[1]):,} inputs in {seconds} s" if runs else f"{name} stopped:\n{done.stderr[-2000:]}")
        print(*(f"  {each}\n" for each in finds), sep="", end="", flush=True)
        failed |= bool(finds or not runs)
    sys.exit(failed)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--child"]:
        fuzz(sys.argv[2], Path(sys.argv[3]), sys.argv[4])
    else:
        main()
