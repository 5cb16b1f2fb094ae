ALTER TABLE store.results ADD COLUMN prior DOUBLE;
ALTER TABLE store.results ADD COLUMN developed DOUBLE;
ALTER TABLE store.part_periods ADD COLUMN premium_by_month INTEGER;

CREATE TABLE store.patterns (
    run_id        INTEGER NOT NULL,
    line          VARCHAR NOT NULL,
    segment       VARCHAR NOT NULL,
    basis         VARCHAR NOT NULL,
    model         VARCHAR NOT NULL,
    age           INTEGER NOT NULL,
    age_months    INTEGER NOT NULL,
    volume_all    DOUBLE,
    volume_5      DOUBLE,
    volume_3      DOUBLE,
    simple_all    DOUBLE,
    simple_5      DOUBLE,
    simple_3      DOUBLE,
    trimmed_all   DOUBLE,
    trimmed_5     DOUBLE,
    geometric_all DOUBLE,
    last_factor   DOUBLE,
    factor        DOUBLE,
    factor_from   VARCHAR NOT NULL,
    to_ultimate   DOUBLE,
    is_tail       BOOLEAN NOT NULL,
    leads         BOOLEAN NOT NULL
);

CREATE TABLE store.whole_patterns (
    run_id  INTEGER NOT NULL,
    line    VARCHAR NOT NULL,
    segment VARCHAR NOT NULL,
    basis   VARCHAR NOT NULL,
    model   VARCHAR NOT NULL,
    factors DOUBLE[] NOT NULL,
    leads   BOOLEAN NOT NULL
);

CREATE VIEW patterns AS
SELECT valuation_date, p.* EXCLUDE (run_id, leads), 1 / nullif(to_ultimate, 0) AS developed, run_id
FROM store.patterns p JOIN store.current_runs USING (run_id);

CREATE VIEW workings AS
SELECT
    valuation_date, line, segment, basis, model, origin, premium, latest, prior,
    CASE WHEN prior IS NOT NULL THEN 1 / nullif(developed, 0)
        WHEN model NOT IN ('selected', 'booked') THEN ultimate / nullif(latest, 0) END AS to_ultimate,
    ultimate, CASE WHEN premium > 0 THEN ultimate / premium END AS loss_ratio, run_id
FROM store.results JOIN store.current_runs USING (run_id)
JOIN (SELECT run_id, line, segment, origin, max(premium) AS premium FROM store.cells GROUP BY ALL)
    USING (run_id, line, segment, origin);
