"""Opening SQLite files: durability, versions of the schema, and the lock on a data folder."""

import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from pumptwin.engine.errors import InputError, PumptwinError


class DamageError(sqlite3.DatabaseError):
    """A file that is corrupt, or that was taken away while in use."""


class Connection(sqlite3.Connection):
    """Its commits survive a power cut. Transactions are begun by hand."""

    def __init__(self, path: Path) -> None:
        super().__init__(path, timeout=30.0, isolation_level=None, check_same_thread=False)
        self.execute("PRAGMA synchronous = FULL")
        self.execute("PRAGMA temp_store = MEMORY")
        self.execute(f"PRAGMA journal_size_limit = {16 * 2**20}")
        self.path, self._inode = path, path.stat().st_ino
        self.was_empty = self.execute("PRAGMA user_version").fetchone() == (0,)

    def absence(self) -> str:
        """Says so if the file is gone: SQLite would go on writing to one that has no name."""
        with suppress(FileNotFoundError):
            if self.path.stat().st_ino == self._inode:
                return ""
        return gone(self.path)


@contextmanager
def naming_damage(path: Path) -> Iterator[None]:
    """Turn SQLite's word of corruption into one that names the file and the remedy."""
    try:
        yield
    except sqlite3.DatabaseError as error:
        code = getattr(error, "sqlite_errorcode", 0) & 0xFF
        if code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB):
            raise DamageError(corrupt(path, error)) from None
        raise


def gone(path: Path) -> str:
    """What to tell of a file that was taken away."""
    return f"{path.name} was deleted or replaced while in use; restart the monitor"


def corrupt(path: Path, why: object) -> str:
    """What to tell of a corrupt file."""
    return f"{path.name} is corrupt ({why}); restore it from a backup, or move it away"


def verify(db: sqlite3.Connection, path: Path) -> None:
    """Read every page of a file. Raises `DamageError` if one is unsound."""
    with naming_damage(path):
        (verdict,) = db.execute("PRAGMA quick_check(1)").fetchone()
    if verdict != "ok":
        raise DamageError(corrupt(path, verdict.splitlines()[-1]))


def open_versioned(path: Path, versions: Sequence[str]) -> Connection:
    """Open or create a file. `versions[k]` is the script that takes it from version k to k + 1."""
    try:
        db = Connection(path)
        (found,) = db.execute("PRAGMA user_version").fetchone()
        if found > len(versions):
            db.close()
            raise InputError(
                f"{path} has version {found} of its format and this pumptwin reads up to "
                f"{len(versions)}; upgrade pumptwin, or give another --data folder"
            )
        db.execute("PRAGMA journal_mode = WAL")
        for version, script in enumerate(versions[found:], found + 1):
            db.executescript(f"BEGIN; {script}; PRAGMA user_version = {version}; COMMIT")
    except sqlite3.OperationalError as error:
        raise PumptwinError(f"{path}: {error}; check the folder's room and rights") from None
    except sqlite3.DatabaseError as error:
        raise InputError(f"{path.parent}: {corrupt(path, error)}") from None
    return db


@contextmanager
def transaction(db: Connection) -> Iterator[Connection]:
    """All of the block's writes, or none."""
    if absence := db.absence():
        raise DamageError(absence)
    try:
        with naming_damage(db.path):
            db.execute("BEGIN IMMEDIATE")
            yield db
            db.execute("COMMIT")
    finally:
        if db.in_transaction:
            db.execute("ROLLBACK")


@contextmanager
def sole_use(folder: Path) -> Iterator[bool]:
    """Hold a data folder against other monitors, and say whether one has held it before.

    The system lets go when the process ends.
    """
    try:
        folder.mkdir(parents=True, exist_ok=True)
        used = (folder / "lock").exists()
        lock = sqlite3.connect(
            folder / "lock", timeout=0.5, isolation_level=None, check_same_thread=False
        )
    except (OSError, sqlite3.Error) as error:
        raise InputError(f"{folder} cannot be the data folder ({error}); give another") from None
    with closing(lock):
        try:
            lock.execute("PRAGMA journal_mode = OFF")
            lock.execute("BEGIN EXCLUSIVE")
        except sqlite3.Error as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
                raise InputError(f"{folder} cannot be the data folder ({error})") from None
            raise InputError(
                f"{folder} is in use by another monitor; stop it, or give another --data folder"
            ) from None
        yield used
