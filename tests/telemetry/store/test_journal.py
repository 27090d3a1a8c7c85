import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

from pumptwin.telemetry.store.journal import Journal


def test_a_journal_of_version_1_keeps_its_session_and_messages_and_gains_places(tmp_path):
    path = shutil.copy(Path(__file__).with_name("version_1") / "journal.db", tmp_path)
    with closing(sqlite3.connect(path)) as db:
        assert db.execute("PRAGMA user_version").fetchone() == (1,)
        rows = [row[1:] for row in db.execute("SELECT * FROM messages")]
        (session,) = db.execute("SELECT id FROM session").fetchone()
    with closing(Journal(tmp_path)) as journal:
        assert rows and (journal.id, journal.after(0, 10**6)[0]) == (session, rows)
        assert journal.place("scada") is None
        journal.append([], place=("scada", {"alive_us": 5}))
    with closing(Journal(tmp_path)) as journal, closing(sqlite3.connect(path)) as db:
        assert journal.place("scada") == {"alive_us": 5}
        assert db.execute("PRAGMA user_version").fetchone() == (2,)
