CREATE TABLE store.default_sources (
    run_id               INTEGER NOT NULL,
    line                 VARCHAR NOT NULL,
    segment              VARCHAR NOT NULL,
    origin_month         INTEGER NOT NULL,
    origin               VARCHAR NOT NULL,
    from_paid            DOUBLE,
    paid_weight          DOUBLE,
    from_reported        DOUBLE,
    reported_weight      DOUBLE,
    from_premium         DOUBLE,
    premium_weight       DOUBLE,
    from_case            DOUBLE,
    case_weight          DOUBLE,
    ultimate             DOUBLE
);

CREATE TABLE store.selected_origins (
    run_id               INTEGER NOT NULL,
    line                 VARCHAR NOT NULL,
    segment              VARCHAR NOT NULL,
    origin_month         INTEGER NOT NULL,
    origin               VARCHAR NOT NULL,
    premium              DOUBLE,
    paid                 DOUBLE,
    case_reserve         DOUBLE,
    ibnr                 DOUBLE,
    reserve              DOUBLE,
    ultimate             DOUBLE,
    loss_ratio           DOUBLE,
    se                   DOUBLE,
    one_year_se          DOUBLE,
    tail                 DOUBLE,
    past_last_age        DOUBLE,
    large_claims         DOUBLE,
    ibnr_only            BOOLEAN NOT NULL
);

CREATE TABLE store.selected_totals (
    run_id               INTEGER NOT NULL,
    level                VARCHAR NOT NULL,
    line                 VARCHAR,
    segment              VARCHAR,
    premium              DOUBLE,
    paid                 DOUBLE,
    case_reserve         DOUBLE,
    ibnr                 DOUBLE,
    reserve              DOUBLE,
    ultimate             DOUBLE,
    loss_ratio           DOUBLE,
    se                   DOUBLE,
    one_year_se          DOUBLE,
    tail                 DOUBLE,
    past_last_age        DOUBLE,
    large_claims         DOUBLE,
    ibnr_only            BOOLEAN NOT NULL,
    cdr                  DOUBLE,
    cdr_since_last_close DOUBLE,
    segments_left_out    INTEGER NOT NULL
);

CREATE VIEW default_selection AS
SELECT valuation_date, d.* EXCLUDE (run_id, origin_month), run_id
FROM store.default_sources d JOIN store.current_runs USING (run_id);

CREATE VIEW selected_reserves AS
SELECT valuation_date, s.* EXCLUDE (run_id, origin_month), run_id
FROM store.selected_origins s JOIN store.current_runs USING (run_id);

CREATE VIEW selected_totals AS
SELECT valuation_date, line, segment, level, s.* EXCLUDE (run_id, line, segment, level), run_id
FROM store.selected_totals s JOIN store.current_runs USING (run_id);

-- A single selection has the large claims in its reserve already.
CREATE OR REPLACE VIEW store.full_totals AS
WITH ibnr AS (
    SELECT run_id, line, segment, basis, model, count(*) AS segments
    FROM store.results JOIN store.segment_data USING (run_id, line, segment)
    WHERE origin IS NULL AND reserve IS NOT NULL AND ibnr_only
    GROUP BY run_id, basis, model, ROLLUP (line, segment)
), large AS (
    SELECT
        run_id, line, segment, sum(excess_reported - excess_paid) AS case_reserve,
        sum(claims) FILTER (excess_reported IS NULL) AS without_case
    FROM store.large_claims
    GROUP BY run_id, ROLLUP (line, segment)
)
SELECT
    t.*, coalesce(i.segments, 0)::INTEGER AS segments_ibnr_only,
    CASE WHEN l.run_id IS NULL THEN 0 ELSE l.case_reserve END AS large_case_reserve,
    coalesce(l.without_case, 0)::INTEGER AS large_claims_without_case,
    t.reserve + CASE
        WHEN t.model = 'selected' AND t.run_id IN (SELECT run_id FROM store.selected_totals) THEN 0
        ELSE coalesce(l.case_reserve, 0)
    END AS reserve_with_large
FROM store.totals t
LEFT JOIN ibnr i ON i.run_id = t.run_id AND i.basis = t.basis AND i.model = t.model
    AND i.line IS NOT DISTINCT FROM t.line AND i.segment IS NOT DISTINCT FROM t.segment
LEFT JOIN large l
    ON l.run_id = t.run_id AND l.line IS NOT DISTINCT FROM t.line AND l.segment IS NOT DISTINCT FROM t.segment;
