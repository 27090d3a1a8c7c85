"""The tables of history.db. A released script never changes: a new version adds the next one."""

ROLLUP_STEPS_S = (300, 3600, 43200)
CONDITION = "time_s, kind, element, size, sd, unit, rate_per_day"
"""The columns that make a `Condition`."""

VERSIONS = (
    """
    -- Values are in SI, so a sensor keeps its series when its unit changes.
    CREATE TABLE series (
        id INTEGER PRIMARY KEY,
        sensor TEXT NOT NULL,
        dimension TEXT NOT NULL,
        UNIQUE (sensor, dimension)
    );
    CREATE TABLE readings (
        series INTEGER, time_us INTEGER, value REAL, quality INTEGER NOT NULL,
        PRIMARY KEY (series, time_us)
    ) WITHOUT ROWID;
    CREATE TABLE comparisons (
        series INTEGER, time_us INTEGER, measured REAL, predicted REAL, band REAL,
        PRIMARY KEY (series, time_us)
    ) WITHOUT ROWID;
    CREATE TABLE reading_rollups (
        step_s INTEGER, series INTEGER, start_s INTEGER,
        n INTEGER, total REAL, low REAL, high REAL,
        PRIMARY KEY (step_s, series, start_s)
    ) WITHOUT ROWID;
    CREATE TABLE comparison_rollups (
        step_s INTEGER, series INTEGER, start_s INTEGER,
        n INTEGER, total REAL, total_band REAL, total_residual REAL,
        PRIMARY KEY (step_s, series, start_s)
    ) WITHOUT ROWID;
    CREATE TABLE alarms (
        id TEXT PRIMARY KEY, raised_s REAL NOT NULL, cleared_s REAL, json TEXT NOT NULL
    );
    CREATE TABLE actions (
        time_s REAL NOT NULL, action TEXT NOT NULL, person TEXT, note TEXT, json TEXT NOT NULL
    );
    CREATE TABLE rejections (
        topic TEXT, reason TEXT, time_s REAL, sample TEXT, n INTEGER,
        PRIMARY KEY (topic, reason)
    );
    -- Each row holds all that it owes, so retention has nothing to spare for it.
    CREATE TABLE outbox (
        id INTEGER PRIMARY KEY AUTOINCREMENT, destination TEXT NOT NULL, n INTEGER, body TEXT
    );
    CREATE INDEX outbox_by_destination ON outbox (destination, id, n);
    CREATE TABLE states (name TEXT PRIMARY KEY, json TEXT NOT NULL)
    """,
    """
    -- The monitor's past states, as compressed JSON.
    CREATE TABLE checkpoints (time_s REAL PRIMARY KEY, state BLOB NOT NULL);
    -- Readings that came after their time was judged, and wait to be judged again.
    CREATE TABLE late_spans (id INTEGER PRIMARY KEY AUTOINCREMENT, from_s REAL NOT NULL);
    -- What operators told the model since the oldest checkpoint.
    CREATE TABLE entries (
        id INTEGER PRIMARY KEY AUTOINCREMENT,
        judged_s REAL NOT NULL, action TEXT NOT NULL, json TEXT NOT NULL
    );
    -- Each element's condition, once for each day since 1970 in UTC.
    CREATE TABLE conditions (
        kind TEXT, element TEXT, day INTEGER,
        time_s REAL NOT NULL, size REAL, sd REAL, unit TEXT NOT NULL, rate_per_day REAL,
        PRIMARY KEY (kind, element, day)
    ) WITHOUT ROWID;
    CREATE INDEX conditions_by_time ON conditions (time_s)
    """,
)
