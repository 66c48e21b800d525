import hashlib
import os
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing

import numpy as np
import pytest

from monitor.errors import GustmonError, InputError
from monitor.store import checkpoints, schema
from monitor.store.damage import DamagedError
from monitor.store.database import FILE_NAME, Database, FolderBusyError, WriteError, set_state
from monitor.store.layouts import FORMAT_1


def limit_pages(database, more):
    with database.write() as writer:
        writer.execute(f"PRAGMA max_page_count = {writer.execute('PRAGMA page_count').fetchone()[0] + more}")


def test_a_second_owner_is_refused_until_the_first_has_gone(tmp_path):
    with Database(tmp_path, owner=True):
        with pytest.raises(FolderBusyError, match="in use by another gustmon"):
            Database(tmp_path, owner=True)
        Database(tmp_path).close()
    Database(tmp_path, owner=True).close()


def test_a_guest_creates_nothing(tmp_path):
    with pytest.raises(InputError, match="does not exist"):
        Database(tmp_path / "var")
    assert not list(tmp_path.iterdir())


def test_an_upgrade_keeps_the_data_and_runs_once(tmp_path, monkeypatch):
    with Database(tmp_path, owner=True) as database, database.write() as writer:
        set_state(writer, "a", 1)
    step = ["ALTER TABLE state ADD COLUMN note TEXT", "UPDATE state SET value = value + 1"]
    monkeypatch.setattr(schema, "MIGRATIONS", (*schema.MIGRATIONS, step))
    monkeypatch.setattr(schema, "OLDEST_USABLE", len(schema.MIGRATIONS))
    with pytest.raises(InputError, match="older format"):
        Database(tmp_path)
    for _ in range(2):
        with Database(tmp_path, owner=True) as database:
            assert database.query("SELECT value, note FROM state WHERE name = 'a'") == [(2, None)]


def test_a_failed_upgrade_leaves_the_store_as_it_was(tmp_path, monkeypatch):
    with Database(tmp_path, owner=True) as database, database.write() as writer:
        set_state(writer, "a", 1)
    with monkeypatch.context() as patch:
        patch.setattr(schema, "MIGRATIONS", (*schema.MIGRATIONS, ["DELETE FROM state", "DROP TABLE absent"]))
        with pytest.raises(GustmonError, match="cannot be opened"):
            Database(tmp_path, owner=True)
    with Database(tmp_path, owner=True) as database:
        assert database.state("a") == 1


@pytest.mark.parametrize("owner", [True, False])
def test_a_newer_format_is_refused_untouched(tmp_path, monkeypatch, owner):
    with monkeypatch.context() as patch:
        patch.setattr(schema, "MIGRATIONS", (*schema.MIGRATIONS, ["CREATE TABLE later (a)"]))
        Database(tmp_path, owner=True).close()
    before = (tmp_path / FILE_NAME).read_bytes()
    with pytest.raises(InputError, match="written by a newer gustmon"):
        Database(tmp_path, owner=owner)
    assert (tmp_path / FILE_NAME).read_bytes() == before


def test_a_file_that_is_not_the_monitors_is_refused(tmp_path):
    with closing(sqlite3.connect(tmp_path / FILE_NAME)) as other:
        other.execute("CREATE TABLE accounts (a)")
    with pytest.raises(InputError, match="another program's database"):
        Database(tmp_path, owner=True)
    (tmp_path / FILE_NAME).write_bytes(b"not a database" * 100)
    with pytest.raises(GustmonError, match="Restore it from a backup"):
        Database(tmp_path, owner=True)


def test_damage_within_the_file_is_said_to_be(tmp_path):
    with Database(tmp_path, owner=True) as database:
        [(page,)] = database.query("SELECT rootpage FROM sqlite_master WHERE name = 'sensors'")
    with (tmp_path / FILE_NAME).open("r+b") as file:
        file.seek((page - 1) * 4096)
        file.write(b"\xff" * 4096)
    with pytest.raises(GustmonError, match="is damaged"), Database(tmp_path) as database:
        database.query("SELECT * FROM sensors")


def test_the_layouts_of_format_1_are_those_that_it_was_released_with():
    kinds = {name: layout for name, layout in FORMAT_1.items() if name != "readings"}
    layouts = {name: hashlib.sha256(repr(kind.descr).encode()).hexdigest()[:8] for name, kind in kinds.items()}
    assert layouts == {
        "samples": "51ee9e29",
        "events": "c56771e6",
        "intervals": "5760c8c1",
        "fits": "1e6f0d38",
        "fit_open": "1e6f0d38",
        "fast": "1f79d868",
        "closed": "dd1b8a84",
    }


def test_a_full_disk_rolls_the_whole_transaction_back(database):
    limit_pages(database, 2)
    with pytest.raises(WriteError, match="full"), database.write() as writer:
        set_state(writer, "small", 1)
        set_state(writer, "large", bytes(100_000))
    assert database.state("small") is None


def test_half_a_checkpoint_is_never_loaded(database):
    first, second = (np.random.default_rng(seed).bytes(2_500_000) for seed in (1, 2))
    assert checkpoints.load(database, "core") is None
    checkpoints.save(database, "core", first)
    limit_pages(database, 400)
    with pytest.raises(WriteError):
        checkpoints.save(database, "core", second)
    assert database.query("SELECT count(*) FROM checkpoints") == [(4,)]
    assert checkpoints.load(database, "core") == [first]

    limit_pages(database, 10_000)
    checkpoints.save(database, "core", b"7", b"", second)
    assert checkpoints.load(database, "core") == [b"7", b"", second]
    assert database.query("SELECT count(*) FROM checkpoints") == [(4,)]


def test_a_checkpoint_that_comes_bit_by_bit_is_stored_in_whole_parts(database):
    bits = [np.random.default_rng(size).bytes(size) for size in (5, 0, (1 << 20) - 5, 1, 2_200_000, 300)]
    checkpoints.save(database, "core", iter(bits), iter([]), b"end")
    assert checkpoints.load(database, "core") == [b"".join(bits), b"", b"end"]
    assert database.query("SELECT count(*) FROM checkpoints") == [(5,)]


def test_a_damaged_checkpoint_is_said_to_be(database):
    checkpoints.save(database, "core", b"state")
    with database.write() as writer:
        writer.execute("UPDATE checkpoints SET data = x'00ff'")
    with pytest.raises(GustmonError, match="checkpoint of the core is damaged"):
        checkpoints.load(database, "core")


def damage(folder, table):
    with closing(sqlite3.connect(f"file:{folder / FILE_NAME}?mode=ro", uri=True)) as store:
        [(page,)] = store.execute("SELECT rootpage FROM sqlite_master WHERE name = ?", (table,))
    # By another process, since closing a file here would end SQLite's locks on it.
    code = f"f = open({str(folder / FILE_NAME)!r}, 'r+b'); f.seek({(page - 1) * 4096}); f.write(bytes([255]) * 4096)"
    subprocess.run([sys.executable, "-c", code], check=True)


def contents(folder):
    return [path.read_bytes() if path.exists() else b"" for path in (folder / FILE_NAME, folder / f"{FILE_NAME}-wal")]


@pytest.mark.parametrize("harm", ["sensors", "history_samples", "cut", "emptied"])
def test_a_damaged_store_is_neither_written_to_nor_replaced(tmp_path, harm):
    Database(tmp_path / "live", owner=True).close()
    with Database(tmp_path / "live", owner=True) as database:
        with database.write() as writer:
            set_state(writer, "only in the log", 1)
        folder = shutil.copytree(tmp_path / "live", tmp_path / "crashed")
    if harm in ("cut", "emptied"):
        os.truncate(folder / FILE_NAME, 20_000 * (harm == "cut"))
    else:
        damage(folder, harm)
    before = contents(folder)
    with pytest.raises(DamagedError, match=r"Keep a copy.*gustmon export.*\.recover"):
        Database(folder, owner=True)
    assert contents(folder) == before and before[1]


def test_damage_in_a_large_store_s_history_ends_all_writing_once_it_is_seen(tmp_path, monkeypatch):
    monkeypatch.setattr("monitor.store.damage._CHECKED_WHOLE", 0)
    Database(tmp_path, owner=True).close()
    damage(tmp_path, "history_samples")
    with Database(tmp_path, owner=True) as database:
        with database.write() as writer:
            set_state(writer, "a", 1)
        with pytest.raises(sqlite3.DatabaseError):
            database.query("SELECT * FROM history_samples")
        before = contents(tmp_path)
        with pytest.raises(DamagedError):
            database.checkpoint_wal()
    with pytest.raises(DamagedError):
        Database(tmp_path, owner=True)
    with pytest.raises(DamagedError), Database(tmp_path) as guest, guest.write():
        pass
    assert contents(tmp_path) == before


def test_no_process_can_commit_while_an_old_sqlite_moves_the_log(database, monkeypatch):
    monkeypatch.setattr("monitor.store.database._CHECKPOINTS_BESIDE_COMMITS", False)
    refusals, log = [], database.path.with_name(f"{FILE_NAME}-wal")

    def try_to_write(sql):
        with closing(sqlite3.connect(database.path, timeout=0)) as other:
            try:
                other.execute("BEGIN IMMEDIATE")
                refusals.append("")
            except sqlite3.OperationalError as error:
                refusals.append(str(error))

    database.reader.set_trace_callback(try_to_write)
    for n in range(10):
        with database.write() as writer:
            set_state(writer, "a", bytes([n]) * 1_000_000)
        database.checkpoint_wal()
    assert refusals == ["database is locked"] * 10 and log.stat().st_size < 3e6
