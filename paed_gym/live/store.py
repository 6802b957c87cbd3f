"""The controller's state: one SQLite file of numbers and JSON, which one process holds."""

import json
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from paed_gym.common.errors import InputError
from paed_gym.common.files import PathLike
from paed_gym.live.records import Flag, Record

FORMAT_VERSION = 1
APPLICATION_ID = int.from_bytes(b"PAED")
KEPT_READINGS, KEPT_EVENTS = 2000, 500

_TABLES = (
    "settings (key TEXT PRIMARY KEY, value TEXT NOT NULL)",
    "slots (slot INTEGER PRIMARY KEY, grid_kw REAL, generator_kw REAL, battery_kw REAL, "
    "net_kw REAL, memory_kw REAL, stored_kwh REAL, planned_spot REAL, spot REAL, limit_kw REAL, "
    "flags INTEGER, running_share REAL, starts INTEGER, cut_kw REAL)",
    "readings (number INTEGER PRIMARY KEY, moment REAL NOT NULL, reading TEXT NOT NULL)",
    "events (number INTEGER PRIMARY KEY, moment REAL NOT NULL, message TEXT NOT NULL)",
)
# A state may lack this table until it is opened.
_PRICES = (
    "prices (export INTEGER, slot INTEGER, price REAL, since INTEGER, PRIMARY KEY (export, slot))"
)
_SLOTS = f"SELECT {', '.join(Record._fields)} FROM slots"
_SWAPPED = (
    "it was deleted, replaced or changed while in use. Put the right file there, start again, and "
    "check the month's peak"
)


class StateError(InputError):
    """The state cannot be opened, read or written."""


class Store:
    """Reads and writes the file. Every write belongs inside `transaction`.

    Attributes:
        fault: Why the latest transaction that failed did so, until another has been written.
    """

    def __init__(self, path: PathLike) -> None:
        self.path, self.fault, self._file = Path(path), "", Path(path).resolve()
        self._left_as: tuple[int, ...] | None = None
        with self._worded():
            self.path.parent.mkdir(parents=True, exist_ok=True)
            self._db = sqlite3.connect(
                self._file, timeout=0, isolation_level=None, check_same_thread=False
            )
        try:
            with self._worded():
                # The lock lasts until the file is closed or the process dies. With no write-ahead
                # log, all that was committed is in the file itself.
                self._db.execute("PRAGMA locking_mode = EXCLUSIVE")
                self._db.execute("PRAGMA synchronous = FULL")
            with self.transaction():
                self._check_or_create()
        except BaseException:
            self.close()
            raise

    def _check_or_create(self) -> None:
        kind, version = (self._one(f"PRAGMA {key}") for key in ("application_id", "user_version"))
        if not (kind or self._one("SELECT count(*) FROM sqlite_master")):
            for table in _TABLES:
                self._db.execute(f"CREATE TABLE {table}")
            self._db.execute(f"PRAGMA application_id = {APPLICATION_ID}")
            self._db.execute(f"PRAGMA user_version = {FORMAT_VERSION}")
        elif kind != APPLICATION_ID:
            raise StateError(f"{self.path} is not a controller's state. Choose another file.")
        elif version > FORMAT_VERSION:
            raise StateError(
                f"{self.path} has format version {version}, newer than the version "
                f"{FORMAT_VERSION} that this release reads. Upgrade paed-gym."
            )
        self._db.execute(f"CREATE TABLE IF NOT EXISTS {_PRICES}")

    def close(self) -> None:
        """Let go of the file."""
        self._db.close()

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """Write all that is done inside to the disk, or none of it."""
        with self._worded():
            changes, before = self._db.total_changes, self._stamp()
            if before != (self._left_as or before):
                raise OSError(_SWAPPED)
            try:
                with self._db:
                    self._db.execute("BEGIN EXCLUSIVE")
                    yield
            finally:
                after = self._stamp()
                self._left_as = after if after[:2] == before[:2] else before
            if self._left_as != after:
                raise OSError(_SWAPPED)
        if changes != self._db.total_changes:
            self.fault = ""

    def _stamp(self) -> tuple[int, ...]:
        """Which file has the name, and its last change. SQLite goes on in one that has lost it."""
        try:
            status = self._file.stat()
        except FileNotFoundError:
            raise OSError(_SWAPPED) from None
        return status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns

    @contextmanager
    def _worded(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, OSError) as error:
            reason = {
                "SQLITE_BUSY": "another controller or program has it open. Stop that one first",
                "SQLITE_NOTADB": "it is not a controller's state. Choose another file",
                "SQLITE_CORRUPT": "it is damaged. Restore a copy, or start a new one",
            }.get(getattr(error, "sqlite_errorname", ""), str(error).rstrip("."))
            self.fault = f"Cannot use {self.path}: {reason}."
            raise StateError(self.fault) from None

    def _one(self, query: str, *values: Any) -> Any:
        return (self._db.execute(query, values).fetchone() or [None])[0]

    def get(self, key: str, default: Any = None) -> Any:
        """Return a setting."""
        text = self._one("SELECT value FROM settings WHERE key = ?", key)
        return default if text is None else json.loads(text)

    def put(self, key: str, value: Any) -> None:
        """Write a setting."""
        self._db.execute("REPLACE INTO settings VALUES (?, ?)", (key, json.dumps(value)))

    def add_records(self, records: Iterable[Record]) -> None:
        """Write some slots, in the place of any with their numbers."""
        marks = ", ".join("?" * len(Record._fields))
        self._db.executemany(f"REPLACE INTO slots VALUES ({marks})", records)

    def records(self, slots: range) -> list[Record]:
        """Return those of some slots that have one, in order."""
        query = f"{_SLOTS} WHERE slot >= ? AND slot < ? ORDER BY slot"
        return [*map(Record._make, self._db.execute(query, (slots.start, slots.stop)))]

    def records_before(self, slot: int, count: int) -> list[Record]:
        """Return the last few before a slot, however old, in order."""
        query = f"{_SLOTS} WHERE slot < ? ORDER BY slot DESC LIMIT ?"
        return [*map(Record._make, self._db.execute(query, (slot, count)))][::-1]

    def next_recorded(self, slot: int) -> int | None:
        """Return the first slot with a record, from this one on."""
        return self._one("SELECT min(slot) FROM slots WHERE slot >= ?", slot)

    def highest_kw(self, as_metered: bool = False) -> float:
        """Return the highest demand or surplus.

        What a correction cut off the meter file still counts.
        """
        cut = f"cut_kw * (? OR flags & {Flag.METER_FILE:d})"
        query = f"SELECT max(max(abs(net_kw), abs(memory_kw)) + {cut}) FROM slots"
        return self._one(query, as_metered)

    def keep_records(self, count: int) -> None:
        """Delete all but the newest."""
        newest = "SELECT slot FROM slots ORDER BY slot DESC LIMIT 1 OFFSET ?"
        self._db.execute(f"DELETE FROM slots WHERE slot <= ({newest})", (count,))
        self._db.execute("DELETE FROM prices WHERE slot < (SELECT min(slot) FROM slots)")

    def add_prices(self, prices: Iterable[tuple[int, float, int]], export: bool) -> None:
        """Write each slot's price, and from which slot it is known. A revision keeps the latter."""
        self._db.executemany(
            f"INSERT INTO prices VALUES ({export:d}, ?, ?, ?) "
            "ON CONFLICT (export, slot) DO UPDATE SET price = excluded.price",
            prices,
        )

    def prices(self, slots: range, export: bool) -> dict[int, tuple[float, int]]:
        """Return those two for each of some slots that has them."""
        query = "SELECT slot, price, since FROM prices WHERE export = ? AND slot >= ? AND slot < ?"
        rows = self._db.execute(query, (export, slots.start, slots.stop))
        return {slot: (price, since) for slot, price, since in rows}

    def add_reading(self, moment: float, values: Any) -> None:
        """Remember a reading for a while, so that a repeat of it is known."""
        self._append("readings", KEPT_READINGS, moment, json.dumps(values))

    def has_reading(self, moment: float, values: Any) -> bool:
        """Return whether just this one was taken lately."""
        query = "SELECT 1 FROM readings WHERE moment = ? AND reading = ? ORDER BY number DESC"
        return bool(self._one(query, moment, json.dumps(values)))

    def add_event(self, moment: float, message: str) -> None:
        """Add to the log."""
        self._append("events", KEPT_EVENTS, moment, message)

    def events(self, count: int) -> list[tuple[int, float, str]]:
        """Return the log's numbers, moments and messages, the newest first."""
        query = "SELECT number, moment, message FROM events ORDER BY number DESC LIMIT ?"
        return self._db.execute(query, (count,)).fetchall()

    def drop_event(self, number: int) -> None:
        """Take a line out of the log."""
        self._db.execute("DELETE FROM events WHERE number = ?", (number,))

    def _append(self, table: str, kept: int, moment: float, text: str) -> None:
        row = self._db.execute(f"INSERT INTO {table} VALUES (NULL, ?, ?)", (moment, text))
        self._db.execute(f"DELETE FROM {table} WHERE number <= ? - ?", (row.lastrowid, kept))
