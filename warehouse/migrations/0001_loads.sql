-- Data as it was loaded. Tables live in the schema `store` and are internal; views are public.
-- Rows are only ever added. A column named *_month holds 12 * year + month - 1.
-- No table has a key or an index: DuckDB 1.0 cannot open a file in which 2.0 has written one.

CREATE TABLE store.loads (
    load_id      INTEGER NOT NULL,
    kind         VARCHAR NOT NULL,  -- triangles, claims or exposure
    source       VARCHAR NOT NULL,
    fingerprint  VARCHAR NOT NULL,  -- of the file's bytes and the way it was read
    supersedes   BOOLEAN NOT NULL,
    calendar     VARCHAR,           -- that the origins depend on, if they do
    row_count    BIGINT NOT NULL,
    loaded_at    TIMESTAMP NOT NULL,
    notes        VARCHAR NOT NULL
);

CREATE TABLE store.withdrawals (
    load_id      INTEGER NOT NULL,
    withdrawn_at TIMESTAMP NOT NULL,
    reason       VARCHAR NOT NULL
);

CREATE TABLE store.triangle_rows (
    load_id         INTEGER NOT NULL,
    source_row      BIGINT,
    line            VARCHAR NOT NULL,
    segment         VARCHAR NOT NULL,
    origin_month    INTEGER NOT NULL,
    valuation_month INTEGER NOT NULL,
    months_ahead    INTEGER NOT NULL,  -- beyond the origin period in which it was loaded
    paid            DOUBLE,
    reported        DOUBLE,
    booked_ultimate DOUBLE,
    claim_count     DOUBLE,
    premium         DOUBLE,
    exposure        DOUBLE,
    prior_ultimate  DOUBLE
);

CREATE TABLE store.claim_rows (
    load_id          INTEGER NOT NULL,
    source_row       BIGINT,
    line             VARCHAR NOT NULL,
    segment          VARCHAR NOT NULL,
    claim_id         VARCHAR,
    accident_date    DATE NOT NULL,
    report_date      DATE,
    transaction_date DATE NOT NULL,
    paid             DECIMAL(18, 6) NOT NULL,
    case_change      DECIMAL(18, 6)
);

-- The transaction dates that a claims load covers, for each line in it.
CREATE TABLE store.claim_spans (
    load_id    INTEGER NOT NULL,
    line       VARCHAR NOT NULL,
    first_date DATE NOT NULL,
    last_date  DATE NOT NULL
);

CREATE TABLE store.exposure_rows (
    load_id        INTEGER NOT NULL,
    source_row     BIGINT,
    line           VARCHAR NOT NULL,
    segment        VARCHAR NOT NULL,
    origin_month   INTEGER NOT NULL,
    months         INTEGER NOT NULL,
    known_from     DATE,
    premium        DOUBLE,
    exposure       DOUBLE,
    prior_ultimate DOUBLE
);

CREATE VIEW loads AS
SELECT load_id, kind, source, row_count, supersedes, loaded_at, withdrawn_at, reason AS withdrawal_reason, notes
FROM store.loads LEFT JOIN store.withdrawals USING (load_id)
ORDER BY load_id;
