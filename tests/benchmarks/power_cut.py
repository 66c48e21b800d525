"""Simulated power cuts: python -m tests.benchmarks.power_cut [--cuts N] [--seed N]. It needs Linux and gcc.

This is the run of `kills.py`, but each kill also takes back what the store had not synced. `disk_writes.c` lists every
write and sync. After a kill, the files are made again from the writes up to each one's last sync. At half the cuts, a
random half of the later writes' sectors reach the disk too. The broker is on another supply, and never sends again what
was acknowledged: so equal records show that none of that was lost.

A last, short run has `synchronous = OFF`. It must fail, or else the check proves nothing.
"""

import argparse
import os
import shutil
import sqlite3
import struct
import subprocess
import sys
import tempfile
from contextlib import closing
from pathlib import Path

from monitor.errors import GustmonError
from monitor.store import damage
from monitor.store.database import FILE_NAME
from tests.benchmarks import kills
from tests.servers import Mosquitto

WRITE, TRUNCATE, SYNC, DELETE = range(4)
HEAD = struct.Struct("4q")
SECTOR = 512


class PoweredLives(kills.Lives):
    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.files = [self.folder / "var" / name for name in (FILE_NAME, f"{FILE_NAME}-wal")]
        self.disk = [bytearray(self.files[0].read_bytes()), bytearray()]
        self.writes, self.dropping = self.folder / "writes", 0
        os.environ["DISK_WRITES"] = str(self.writes)

    def kill(self):
        if self.pid:
            super().kill()
            self.cut()
            with closing(damage.read_only(self.files[0])) as store:
                assert store.execute("PRAGMA integrity_check").fetchall() == [("ok",)], "the store is damaged"

    def retire(self):
        super().retire()
        self.cut()

    def cut(self):
        self.writes.touch()
        listed, at, unsynced = self.writes.read_bytes(), 0, ([], [])
        while at + HEAD.size <= len(listed):
            file, action, offset, size = HEAD.unpack_from(listed, at)
            at += HEAD.size + size
            if action == SYNC:
                for change in unsynced[file]:
                    apply(self.disk[file], *change)
                unsynced[file].clear()
            else:
                unsynced[file].append((action, offset, listed[at - size : at]))
        self.dropping += any(unsynced)
        share = self.chance.choice([0, 0.5])
        for path, image, changes in zip(self.files, self.disk, unsynced, strict=True):
            for action, offset, data in changes:
                for start in range(0, max(len(data), 1), SECTOR):
                    if self.chance.random() < share:
                        apply(image, action, offset + start, data[start : start + SECTOR])
            path.write_bytes(image)
        Path(f"{self.files[0]}-shm").unlink(missing_ok=True)
        self.writes.unlink()


def apply(image, action, offset, data):
    image += bytes(max(offset - len(image), 0))
    image[offset : offset + len(data) if action == WRITE else None] = data


class UnsyncedLives(PoweredLives):
    def build(self):
        service = super().build()
        service.database._writer.execute("PRAGMA synchronous = OFF")
        return service


def run(folder, cuts, seed):
    (folder / "broker").mkdir()
    with Mosquitto(folder / "broker") as broker:
        kills.prepare(folder, broker, None)
        parts = kills.script(max(cuts, 100), seed)
        kills.Lives(folder / "calm", broker, None, seed).play(parts, 0)
        lives = PoweredLives(folder / "cut", broker, None, seed)
        died_in = lives.play(parts, cuts)
        try:
            UnsyncedLives(folder / "unsynced", broker, None, seed).play(parts, 20)
            control = None
        except (AssertionError, GustmonError, sqlite3.DatabaseError) as error:
            control = error
    found, expected = kills.records(folder / "cut"), kills.records(folder / "calm")
    kills.report(died_in, found)
    kills.compare(found, expected)
    print(f"{lives.dropping} cuts dropped unsynced writes. The store was sound after each, and no record differs.")
    try:
        control = control or kills.compare(kills.records(folder / "unsynced"), expected)
    except AssertionError as error:
        control = error
    assert control, "with synchronous = OFF nothing was lost, so the cuts drop nothing"
    print(f"With synchronous = OFF the check fails, as it must: {str(control).splitlines()[0]}")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--cuts", type=int, default=100)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        if "disk_writes.so" in os.environ.get("LD_PRELOAD", ""):
            del os.environ["LD_PRELOAD"]
            return run(Path(name), options.cuts, options.seed)
        if not shutil.which("gcc"):
            sys.exit("This benchmark needs gcc.")
        shim = f"{name}/disk_writes.so"
        subprocess.run(["gcc", "-shared", "-fPIC", "-o", shim, Path(__file__).with_name("disk_writes.c")], check=True)
        again = [sys.executable, "-m", __spec__.name, *sys.argv[1:]]
        sys.exit(subprocess.run(again, env=os.environ | {"LD_PRELOAD": shim}).returncode)


if __name__ == "__main__":
    main()
