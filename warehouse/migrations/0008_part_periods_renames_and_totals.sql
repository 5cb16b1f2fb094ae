-- The months of a loaded triangle's origins, where they are shorter than the calendar's.
ALTER TABLE store.triangle_rows ADD COLUMN origin_length INTEGER;

-- Whether the user said that every row is new. Null for earlier loads, which did not record it.
ALTER TABLE store.loads ADD COLUMN appends BOOLEAN;

-- What shorter origins and other valuation dates add to a close's cells.
CREATE TABLE store.part_periods (
    run_id                     INTEGER NOT NULL,
    line                       VARCHAR NOT NULL,
    segment                    VARCHAR NOT NULL,
    origin_month               INTEGER NOT NULL,
    age                        INTEGER NOT NULL,
    paid_to_usual              DOUBLE,
    reported_to_usual          DOUBLE,
    claim_count_to_usual       DOUBLE,
    period_end_paid            DOUBLE,
    period_end_reported        DOUBLE,
    same_months_paid           DOUBLE,
    same_months_reported       DOUBLE,
    same_months_claim_count    DOUBLE,
    same_months_premium        DOUBLE,
    same_months_exposure       DOUBLE,
    same_months_prior_ultimate DOUBLE,
    same_months_share          DOUBLE,
    first_month                INTEGER,
    last_month                 INTEGER,
    earned_share               DOUBLE,
    earned_from                VARCHAR,
    earned_by_month            DOUBLE[]
);

-- The earlier names of lines, as a close knew them.
CREATE TABLE store.renamed_lines (
    run_id   INTEGER NOT NULL,
    old_name VARCHAR NOT NULL,
    line     VARCHAR NOT NULL
);

-- An acknowledgement also holds under a line's new name.
CREATE OR REPLACE VIEW alerts AS
SELECT
    a.alert_id, a.valuation_date, a.review_rank, a.line, a.segment, a.verdict, a.sign, a.since_year, a.basis, a.model,
    a.series, a.sentence, k.reason IS NULL AS is_open, k.acknowledged_by, k.acknowledged_at, k.reason, a.run_id
FROM store.numbered_alerts a
JOIN store.current_runs USING (run_id)
LEFT JOIN (SELECT run_id, line, list(old_name) AS old_names FROM store.renamed_lines GROUP BY ALL) n USING (run_id, line)
LEFT JOIN (SELECT * FROM store.acknowledgements JOIN store.numbered_alerts USING (alert_id)) k
    ON list_contains(list_append(coalesce(n.old_names, []), a.line), k.line)
    AND k.segment = a.segment AND k.verdict = a.verdict AND k.sign = a.sign
    AND k.valuation_date <= a.valuation_date
    AND CASE a.verdict WHEN 'change' THEN a.since_year = k.since_year ELSE a.since_year <= k.calendar_year END
    AND list_has_any(k.series, a.series) AND list_has_all(k.held, a.held)
QUALIFY row_number() OVER (PARTITION BY a.alert_id ORDER BY k.acknowledgement_id DESC) = 1;

-- Runs whose date lies within the time that a later run's CDR since its last close covers.
CREATE VIEW store.spanned_runs AS
SELECT inside.run_id, later.run_id AS later_run_id
FROM (SELECT DISTINCT run_id, opening_run_id FROM store.cdrs WHERE since = 'last_close') span
JOIN store.runs later ON later.run_id = span.run_id
JOIN store.runs opening ON opening.run_id = span.opening_run_id
JOIN store.runs inside ON opening.valuation_date < inside.valuation_date AND inside.valuation_date < later.valuation_date;

CREATE OR REPLACE VIEW cdr_by_close AS
SELECT
    valuation_date, line, segment, basis, model, opening_date, calendar_year, cdr, prior_years_cdr,
    opening_reserve, opening_replaced, run_id,
    run_id IN (
        SELECT s.run_id FROM store.spanned_runs s JOIN store.current_runs c ON c.run_id = s.later_run_id
    ) AS overlapping
FROM store.current_cdrs WHERE since = 'last_close' AND origin IS NULL;

-- Without paid amounts a reserve is ultimate less reported, so it lacks the case reserves.
CREATE VIEW store.segment_data AS
SELECT run_id, line, segment, count(paid) = 0 AS ibnr_only FROM store.cells GROUP BY ALL;

-- Totals with what their reserves lack. This follows from stored rows, so runs of earlier releases have it too.
CREATE VIEW store.full_totals AS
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
    t.reserve + coalesce(l.case_reserve, 0) AS reserve_with_large
FROM store.totals t
LEFT JOIN ibnr i ON i.run_id = t.run_id AND i.basis = t.basis AND i.model = t.model
    AND i.line IS NOT DISTINCT FROM t.line AND i.segment IS NOT DISTINCT FROM t.segment
LEFT JOIN large l
    ON l.run_id = t.run_id AND l.line IS NOT DISTINCT FROM t.line AND l.segment IS NOT DISTINCT FROM t.segment;

CREATE OR REPLACE VIEW line_totals AS
SELECT
    valuation_date, line, basis, model, latest, ultimate, reserve, ibnr, se, undiversified_se - se AS diversification,
    one_year_se, segments, segments_left_out, segments_without_error, run_id,
    segments_ibnr_only, large_case_reserve, large_claims_without_case, reserve_with_large
FROM store.full_totals JOIN store.current_runs USING (run_id) WHERE level = 'line';

CREATE OR REPLACE VIEW portfolio_totals AS
SELECT
    valuation_date, basis, model, latest, ultimate, reserve, ibnr, se, undiversified_se - se AS diversification,
    one_year_se, segments, segments_left_out, segments_without_error, run_id,
    segments_ibnr_only, large_case_reserve, large_claims_without_case, reserve_with_large
FROM store.full_totals JOIN store.current_runs USING (run_id) WHERE level = 'portfolio';

CREATE OR REPLACE VIEW finance AS
SELECT
    valuation_date, level, line, segment, basis, reserve, present_value, risk_adjustment, reserve_risk,
    segments_left_out, run_id, segments_ibnr_only, large_case_reserve, large_claims_without_case, reserve_with_large
FROM store.full_totals JOIN store.current_runs USING (run_id) WHERE model = 'selected';

CREATE OR REPLACE VIEW reserve_totals AS
SELECT
    valuation_date, line, segment, basis, model, latest, ultimate, reserve, ibnr,
    msep, sqrt(msep) AS se, process_se, parameter_se, one_year_se, status, run_id, ibnr_only
FROM store.results JOIN store.current_runs USING (run_id)
JOIN store.fits USING (run_id, line, segment, basis, model)
LEFT JOIN store.segment_data USING (run_id, line, segment)
WHERE origin IS NULL;
