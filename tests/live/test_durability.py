"""A journal's file under kills, full disks, rival writers and damage, and with odd paths and labels."""

import csv
import itertools
import os
import pickle
import random
import signal
import sqlite3
import stat
import tempfile
import threading
import traceback
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import quantxcov as qx
from quantxcov.cli.app import app
from quantxcov.errors import InputError, OutputError
from quantxcov.live import store
from quantxcov.live.store import Block, Entry, Store

pytestmark = pytest.mark.filterwarnings("ignore::quantxcov.errors.QuantxcovWarning")
posix = pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork, signals and POSIX files")

PRICES = 100 * (1 + qx.simulated_market(60, 2, 3).returns).cumprod()
STRATEGY = qx.Strategy(window=30, rule=qx.rules.Matched(gross=1))
FILLS = pd.DataFrame({"date": PRICES.index[-1], "asset": PRICES.columns, "shares": 5, "price": 100, "fee": 1})
CHANGES = {
    "evening": lambda journal: journal.run(STRATEGY, PRICES),
    "fills": lambda journal: journal.record_fills(FILLS),
    "deposit": lambda journal: journal.deposit(500),
}
LARGE = Entry("evening", {}, [Block(name, "[]", {}, np.arange(3000.0)) for name in "ab"])
PAGE = 4096
NOBODY = 65534


@pytest.fixture(scope="module")
def stages(tmp_path_factory):
    """The bytes and the content of an unbroken run's file, at its start and after each of `CHANGES`."""
    path = tmp_path_factory.mktemp("unbroken") / "fund.sqlite"
    journal, found = qx.Journal(path, cash=1e6), []
    for change in (id, *CHANGES.values()):
        change(journal)
        found.append((path.read_bytes(), content_of(path)))
    return found


@pytest.fixture
def path(tmp_path):
    return tmp_path / "fund.sqlite"


@pytest.fixture
def whole(path, stages):
    path.write_bytes(stages[-1][0])
    return path


@pytest.fixture
def unsynced(monkeypatch):
    """For tests that write often: waiting for the disk guards against power cuts alone."""

    def prepare(db):
        with suppress(sqlite3.DatabaseError, UnicodeDecodeError):  # the store must meet damage itself
            db.execute("PRAGMA synchronous = OFF")
            db.set_authorizer(lambda _, name, *rest: sqlite3.SQLITE_IGNORE * (name == "synchronous"))

    monkeypatch.setattr(sqlite3, "connect", connecting(prepare))


def content_of(path):
    return [
        (one.kind, repr(one.content), [(*block[:3], block.values.tobytes()) for block in one.blocks])
        for one in Store(path).read()
    ]


def add_large(path):
    opened = Store(path)
    opened.append(LARGE, opened.read())


def connecting(prepare):
    connect = sqlite3.connect

    def prepared(*args, **kwargs):
        db = connect(*args, **kwargs)
        prepare(db)
        return db

    return prepared


def forked(work, *args):
    if pid := os.fork():
        return pid
    try:
        work(*args)
        os._exit(0)
    except BaseException:
        traceback.print_exc()
    finally:
        os._exit(1)


def exit_code(pid):
    return os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])


def is_killed(work, is_fatal):
    """Do the work in a child, which is killed as it starts an SQL statement that `is_fatal`."""

    def prepare(db):
        db.execute("PRAGMA cache_size = 1")  # so that pages reach the file before the commit
        db.set_trace_callback(lambda sql: is_fatal(sql) and os.kill(os.getpid(), signal.SIGKILL))

    def doomed():
        sqlite3.connect = connecting(prepare)
        work()

    code = exit_code(forked(doomed))
    assert code in (0, -signal.SIGKILL)
    return code != 0


def at_statement(number):
    count = itertools.count()
    return lambda sql: next(count) == number


def at_commit_of_a_write():
    seen = set()
    return lambda sql: seen.add(sql.split()[0]) or (sql == "COMMIT" and "INSERT" in seen)


def overwrite(path, data):
    path.write_bytes(data)
    os.utime(path, (0, 0))  # a coarse clock may not have ticked since the last write


def run_sql(path, script):
    with closing(sqlite3.connect(path)) as db:
        db.executescript(f"DROP TRIGGER no_delete_of_entries; DROP TRIGGER no_delete_of_blocks; {script}")


@posix
@pytest.mark.usefixtures("unsynced")
class TestKills:
    def test_at_each_statement_of_the_start(self, path, stages):
        for number in itertools.count():
            if not is_killed(lambda: qx.Journal(path, cash=1e6), at_statement(number)) or path.exists():
                break
        assert number > 8
        assert content_of(path) == stages[0][1]

    def test_at_each_statement_of_a_write(self, whole, stages):
        (data, before), torn = stages[-1], 0
        for number in itertools.count():
            if not is_killed(lambda: add_large(whole), at_statement(number)):
                break
            torn += whole.read_bytes() != data
            assert content_of(whole) == before
        assert torn
        assert content_of(whole)[:-1] == before

    def test_between_the_pages_of_a_commit(self, whole, stages):
        import resource

        def write_up_to(size):
            signal.signal(signal.SIGXFSZ, signal.SIG_DFL)
            resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
            resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))
            add_large(whole)

        data, before = stages[-1]
        for size in range(len(data) + 10_000, len(data) + 40_000, 7000):
            assert exit_code(forked(write_up_to, size)) == -signal.SIGXFSZ
            assert whole.read_bytes() != data
            assert content_of(whole) == before

    def test_carrying_on_gives_the_account_of_an_unbroken_run(self, path, stages):
        path.write_bytes(stages[0][0])
        for change, (_, before) in zip(CHANGES.values(), stages, strict=False):
            assert is_killed(lambda change=change: change(qx.Journal(path)), at_commit_of_a_write())
            assert content_of(path) == before
            change(qx.Journal(path))
        assert content_of(path) == stages[-1][1]

    def test_the_rollback_file_of_a_deleted_journal_does_not_damage_a_new_one(self, whole):
        assert is_killed(lambda: add_large(whole), at_commit_of_a_write())
        with pytest.raises(InputError, match="exists already"):
            Store(whole).create(Entry("opening", {}))
        whole.unlink()
        with pytest.raises(InputError, match="fund.sqlite-journal belongs to an earlier file"):
            qx.Journal(whole, cash=1)
        assert not whole.exists()


@contextmanager
def limited_pages(size):
    with pytest.MonkeyPatch.context() as patch:
        limit = f"PRAGMA max_page_count = {size // PAGE}"
        patch.setattr(sqlite3, "connect", connecting(lambda db: db.execute(limit)))
        yield


@contextmanager
def limited_bytes(size):
    import resource

    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


@posix
@pytest.mark.usefixtures("unsynced")
@pytest.mark.parametrize("limited", [limited_pages, limited_bytes])
def test_a_full_disk_changes_nothing(path, stages, limited):
    def refused(size, change, *args):
        with pytest.raises(OutputError, match="disk is full.*Nothing was changed"), limited(size):
            change(*args)

    def fill_up():
        for size in range(PAGE, len(stages[0][0]), 3000):
            refused(size, lambda: qx.Journal(path, cash=1e6))
            assert not list(path.parent.iterdir())
        journal = qx.Journal(path, cash=1e6)
        data = path.read_bytes()
        refused(len(data), journal.record_fills, pd.concat([FILLS] * 100, ignore_index=True))
        for size in range(PAGE, len(data) + 40_000, 3000):
            refused(size, add_large, path)
            assert journal.cash == 1e6
            assert path.read_bytes() == data
        CHANGES["evening"](journal)

    assert exit_code(forked(fill_up)) == 0
    assert content_of(path) == stages[1][1]


class TestRivals:
    @pytest.mark.parametrize(("stage", "kind"), list(enumerate(CHANGES)))
    def test_a_writer_that_is_overtaken_works_its_change_out_again(self, path, stages, stage, kind):
        path.write_bytes(stages[stage][0])
        journal = qx.Journal(path)

        def after_a_rival(*args):
            del journal._store.append
            CHANGES[kind](qx.Journal(path))
            return journal._store.append(*args)

        journal._store.append = after_a_rival
        CHANGES[kind](journal)
        once = stages[stage + 1][1]
        assert content_of(path) == (once + once[-1:] if kind == "deposit" else once)

    def test_a_start_that_is_overtaken_leaves_the_first(self, whole, stages):
        with pytest.raises(InputError, match="exists already"):
            Store(whole).create(Entry("opening", {}))
        assert whole.read_bytes() == stages[-1][0]
        assert list(whole.parent.iterdir()) == [whole]

    @pytest.mark.usefixtures("unsynced")
    @pytest.mark.parametrize("how", [pytest.param("processes", marks=posix), "threads", "one object"])
    def test_each_thing_counts_once_and_none_is_lost(self, path, how):
        shared = qx.Journal(path, cash=1e6) if how == "one object" else None

        def work(worker):
            with suppress(InputError):
                qx.Journal(path, cash=1e6)
            journal = shared or qx.Journal(path)
            journal.record_fills(FILLS)
            for amount in range(1 + 5 * worker, 6 + 5 * worker):
                number = journal.deposit(amount)
                assert Store(path).read()[number - 1].content["amount"] == amount

        if how == "processes":
            assert list(map(exit_code, [forked(work, worker) for worker in range(3)])) == [0, 0, 0]
        else:
            with ThreadPoolExecutor(3) as pool:
                list(pool.map(work, range(3)))
        entries = Store(path).read()
        assert Counter(one.kind for one in entries) == {"opening": 1, "fills": 1, "deposit": 15}
        assert sorted(one.content["amount"] for one in entries[2:]) == list(range(1, 16))

    def test_a_reader_waits_for_a_lock_and_gives_up_clearly(self, whole, stages, monkeypatch):
        with closing(sqlite3.connect(whole, isolation_level=None, check_same_thread=False)) as db:
            db.execute("BEGIN EXCLUSIVE")
            with monkeypatch.context() as patch:
                patch.setattr(store, "_WAIT_SECONDS", 0)
                with pytest.raises(OutputError, match="kept it locked"):
                    qx.Journal(whole)
            release = threading.Timer(0.05, db.rollback)
            release.start()
            assert content_of(whole) == stages[-1][1]
            release.join()


def damaged_versions(data, older):
    draw, pages = random.Random(0), range(0, len(data), PAGE)

    def laid(at, patch):
        return data[:at] + patch + data[at + len(patch) :]

    yield from (data[:size] for size in (*pages, *range(1, len(data), 1999), len(data) - 1))
    yield from (laid(at, bytes(PAGE)) for at in pages)
    yield from (laid(at, older[at : at + PAGE]) for at in pages)
    heads = [at + offset for at in pages for offset in (0, 4, 9)]
    for at in (*range(16, 72, 3), *heads, *draw.sample(range(len(data)), 60)):
        yield laid(at, bytes([data[at] ^ 1 << draw.randrange(8)]))
    yield from (laid(at, draw.randbytes(16)) for at in draw.sample(range(len(data) - 16), 40))


class TestDamage:
    @pytest.mark.usefixtures("unsynced")
    @pytest.mark.parametrize("is_open", [False, True])
    def test_a_file_is_right_or_is_refused_and_left_alone(self, path, stages, is_open):
        (data, content), outcomes = stages[-1], Counter()
        for version in damaged_versions(data, older=stages[-2][0]):
            path.write_bytes(data)
            opened = Store(path)
            entries = opened.read() if is_open else None
            overwrite(path, version)
            try:
                opened.append(LARGE, entries or opened.read())
            except qx.QuantxcovError as error:
                outcomes["damaged" if f"{path} is damaged" in str(error) else "other"] += 1
                assert path.read_bytes() == version
            else:
                outcomes["right"] += 1
                assert content_of(path)[:-1] == content
        assert outcomes["damaged"] > 80
        assert outcomes["right"] > 10
        assert outcomes["other"] < 5

    @pytest.mark.parametrize(
        ("script", "message"),
        [
            ("DROP TABLE entries", "no such table: entries"),
            ("DROP TABLE blocks", "no such table: blocks"),
            ("DELETE FROM entries WHERE number = 3", "entry 4 does not match its checksum"),
            ("DELETE FROM entries WHERE number = 4", "last entries are missing"),
            ("DELETE FROM entries WHERE number > 1; DELETE FROM blocks", "last entries are missing"),
            ("DELETE FROM blocks WHERE rowid = 1", "entry 2 does not match its checksum"),
            ("PRAGMA application_id = 7", "lacks a journal's mark"),
            ("PRAGMA user_version = 0", "no schema version"),
            ("PRAGMA user_version = 2", "schema version 2, from a newer release.*upgrade"),
        ],
    )
    @pytest.mark.usefixtures("unsynced")
    def test_an_edit_is_named(self, whole, script, message):
        journal = qx.Journal(whole)
        run_sql(whole, script)
        overwrite(whole, data := whole.read_bytes())
        for use in (lambda: qx.Journal(whole), lambda: journal.cash, lambda: journal.deposit(1)):
            with pytest.raises(InputError, match=message):
                use()
        assert whole.read_bytes() == data

    @pytest.mark.parametrize("statement", ["DELETE FROM entries", "UPDATE blocks SET name = ''"])
    def test_sql_cannot_change_an_entry_by_a_slip(self, whole, statement):
        with closing(sqlite3.connect(whole)) as db, pytest.raises(sqlite3.Error, match="never changed"):
            db.execute(statement)

    def test_a_schema_that_would_store_other_values_is_not_written_to(self, whole, monkeypatch):
        monkeypatch.setattr(store, "__version__", "1.0")
        whole.write_bytes(data := whole.read_bytes().replace(b"release TEXT", b"release TEXU"))
        with pytest.raises(InputError, match="is damaged"):
            qx.Journal(whole).deposit(1)
        assert whole.read_bytes() == data

    @pytest.mark.parametrize("data", [b"", b"x", b"date,A\n2020-01-02,1\n" * 50], ids=len)
    def test_a_file_of_another_kind(self, path, data):
        path.write_bytes(data)
        with pytest.raises(InputError, match="is not a journal"):
            qx.Journal(path)
        with pytest.raises(InputError, match="exists already"):
            qx.Journal(path, cash=1)
        assert path.read_bytes() == data

    @posix
    @pytest.mark.parametrize("mode", ["DELETE", "WAL"])
    def test_the_database_of_another_program(self, path, mode):
        def crash():
            db = sqlite3.connect(path)
            db.executescript(f"PRAGMA journal_mode = {mode}; CREATE TABLE entries (number)")
            os._exit(0)

        assert exit_code(forked(crash)) == 0
        data = path.read_bytes()
        with pytest.raises(InputError, match="lacks a journal's mark"):
            qx.Journal(path)
        assert path.read_bytes() == data

    def test_a_folder(self, tmp_path):
        with pytest.raises(InputError, match="no journal at"):
            qx.Journal(tmp_path)

    def test_a_file_that_is_deleted_while_open_is_not_made_again(self, whole):
        journal = qx.Journal(whole)
        whole.unlink()
        with pytest.raises(InputError, match="no journal at"):
            journal.deposit(1)
        assert not whole.exists()

    @pytest.mark.parametrize("by", ["an older copy", "another journal"])
    def test_a_file_that_is_replaced_while_open(self, path, by):
        journal, other = qx.Journal(path, cash=100), path.with_name("other")
        if by == "an older copy":
            other.write_bytes(path.read_bytes())
        else:
            rival = qx.Journal(other, cash=98)
            rival.deposit(1)
            rival.deposit(1)
        journal.deposit(5)
        data = other.replace(path).read_bytes()
        for use in (lambda: journal.cash, lambda: journal.deposit(1)):
            with pytest.raises(InputError, match="has been replaced.*open it again"):
                use()
        assert path.read_bytes() == data
        assert qx.Journal(path).cash == 100

    def test_a_later_copy_may_replace_an_open_file(self, path, stages):
        path.write_bytes(stages[0][0])
        journal = qx.Journal(path)
        overwrite(path, stages[-1][0])
        assert len(journal.entries) == 4

    @posix
    @pytest.mark.parametrize(("file", "folder"), [(0o444, 0o777), (0o666, 0o555)])
    def test_a_read_only_file_or_folder(self, stages, file, folder):
        def write(path):
            if os.geteuid() == 0:  # permissions do not bind root
                os.setuid(NOBODY)
            with pytest.raises(OutputError, match="read-only.*Nothing was changed"):
                add_large(path)
            assert content_of(path) == stages[-1][1]

        with tempfile.TemporaryDirectory() as name:  # no other user can reach pytest's folders
            path = Path(name) / "fund.sqlite"
            path.write_bytes(stages[-1][0])
            path.chmod(file)
            path.parent.chmod(folder)
            assert exit_code(forked(write, path)) == 0


@posix
@pytest.mark.usefixtures("unsynced")
class TestPaths:
    @pytest.mark.parametrize(
        "name", ["a b", "a?mode=ro", "a#b", "a%20b", "é日本", ":memory:", "file:a", "~/a"]
    )
    def test_a_name_means_itself_from_any_folder(self, tmp_path, monkeypatch, name):
        monkeypatch.chdir(tmp_path)
        monkeypatch.setenv("HOME", str(tmp_path))
        journal = qx.Journal(name, cash=5)
        monkeypatch.chdir(tmp_path.parent)
        journal.deposit(1)
        assert pickle.loads(pickle.dumps(journal)).cash == 6
        assert list(tmp_path.iterdir()) == [tmp_path / name.removeprefix("~/")]

    @pytest.mark.parametrize("name", ["a\0b", "a" * 300, "fund.sqlite/a"], ids=len)
    def test_a_name_that_no_file_can_have(self, whole, name):
        with pytest.raises(OutputError, match="Cannot write the journal"):
            qx.Journal(whole.parent / name, cash=5)

    def test_a_link_stays_a_link(self, path):
        journal, link = qx.Journal(path, cash=5), path.with_name("link")
        link.symlink_to(path)
        qx.Journal(link).deposit(1)
        assert link.is_symlink()
        assert journal.cash == 6

    def test_a_file_system_without_links(self, path, monkeypatch):
        def refuse(*args):
            raise PermissionError

        monkeypatch.setattr(Path, "hardlink_to", refuse)
        qx.Journal(path, cash=5)
        with pytest.raises(InputError, match="exists already"):
            Store(path).create(Entry("opening", {}))
        assert qx.Journal(path).cash == 5

    @pytest.mark.parametrize("umask", [0o002, 0o022, 0o077])
    def test_permissions_follow_the_umask(self, path, umask):
        before = os.umask(umask)
        try:
            qx.Journal(path, cash=5)
        finally:
            os.umask(before)
        assert stat.S_IMODE(path.stat().st_mode) == 0o666 & ~umask


class TestLabels:
    @pytest.mark.parametrize(
        "labels", [["'); DROP TABLE entries;--", 'a"\nb', "a\0b"], [10001, ("a", 1), "007"]]
    )
    def test_they_survive_the_file(self, path, labels):
        prices = PRICES.set_axis(pd.Index(labels, dtype=object, tupleize_cols=False), axis=1)
        orders = qx.Journal(path, cash=1e6).run(STRATEGY, prices).orders
        qx.Journal(path).record_fills(orders.assign(date=prices.index[-1], fee=0.0))
        journal, shares = qx.Journal(path), dict(zip(labels, orders["shares"][labels], strict=True))
        assert list(journal.history["returns"].columns) == labels
        assert journal.positions.to_dict() == shares
        assert journal.reconcile(shares, cash=journal.cash).agrees

    def test_the_store_keeps_any_text(self, path):
        text = "\ud800\0'\";"
        Store(path).create(Entry("opening", {text: text}, [Block(text, "[]", {text: text}, np.ones(1))]))
        [entry] = Store(path).read()
        assert (entry.content, entry.blocks[0][:3]) == ({text: text}, (text, "[]", {text: text}))

    def test_they_are_no_formulas_in_csv_files(self, path, monkeypatch):
        monkeypatch.chdir(path.parent)
        labels = ["=1+1", "@SUM(A1)", 'a,"b";\nc']
        PRICES.set_axis(labels, axis=1).to_csv("prices.csv")
        journal = qx.Journal(path, cash=1e6)

        def command(*words):
            result = CliRunner().invoke(app, [*words, "--journal", str(path), "--out", words[0]])
            assert result.exit_code in (0, 3), result.output

        command("run", "--prices", "prices.csv", "--window", "30")
        journal.record_fills(FILLS.assign(asset=labels))
        command("status")
        for name in ("run/orders", "run/target", "status/live_fills", "status/live_positions"):
            with Path(f"{name}.csv").open(newline="", encoding="utf-8") as file:
                cells = {cell for row in csv.reader(file) for cell in row}
            assert cells >= {"'=1+1", "'@SUM(A1)", labels[2]}
