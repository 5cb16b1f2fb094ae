-- Each claim from run to run, in its latest place and with its rows of one date added up. `gone_at` is the run that
-- lacks it next. There its paid stands and its case reserve goes, so that its reported is `reported_if_gone`.
CREATE OR REPLACE TEMP TABLE claim_steps AS
WITH claims AS (
    SELECT
        coalesce(new_line, line) AS line, coalesce(new_segment, segment) AS segment, claim_id,
        coalesce(new_accident_date, accident_date) AS accident_date, evaluation_date,
        min(report_date) AS report_date, count(*) AS rows, count(paid) = count(*) AS has_paid,
        coalesce(sum(paid), 0)::DECIMAL(18, 6) AS paid,
        CASE WHEN count(reported) = count(*) THEN sum(reported)::DECIMAL(18, 6) END AS reported
    FROM seen_balances LEFT JOIN claim_moves USING (claim_id, line, segment, accident_date)
    WHERE evaluation_date <= (SELECT day FROM run_scope)
    GROUP BY ALL
), dated AS (
    SELECT c.*, CASE WHEN next_run <= day THEN next_run END AS next_run,
        CASE WHEN has_paid AND reported IS NOT NULL THEN paid ELSE reported END AS reported_if_gone
    FROM claims c JOIN next_runs USING (line, evaluation_date), run_scope
), steps AS (
    SELECT *,
        lead(evaluation_date) OVER history AS next_seen,
        CASE WHEN next_seen IS NULL OR next_seen > next_run THEN next_run END AS gone_at,
        rows - lag(rows, 1, 0) OVER history AS rows_change,
        paid - lag(paid, 1, 0) OVER history AS paid_change,
        reported - CASE WHEN lag(next_run) OVER history < evaluation_date THEN lag(reported_if_gone) OVER history
            ELSE lag(reported, 1, 0) OVER history END AS reported_change
    FROM dated
    WINDOW history AS (PARTITION BY claim_id, line, segment, accident_date ORDER BY evaluation_date)
)
FROM steps
WHERE rows_change <> 0 OR paid_change <> 0 OR reported_change <> 0 OR gone_at IS NOT NULL
    OR NOT has_paid OR reported IS NULL;
