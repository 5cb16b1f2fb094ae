-- Most callers read few of these views, so each is bound only when it is read.

-- The rows of every load under their lines' present names. `loaded_line` is the name in the file.
CREATE OR REPLACE TEMP VIEW named_triangle_rows WITH (DEFER_BINDING) AS
SELECT r.* REPLACE (coalesce(new_name, r.line) AS line), r.line AS loaded_line
FROM store.triangle_rows r LEFT JOIN new_names USING (line);

CREATE OR REPLACE TEMP VIEW named_exposure_rows WITH (DEFER_BINDING) AS
SELECT r.* REPLACE (coalesce(new_name, r.line) AS line) FROM store.exposure_rows r LEFT JOIN new_names USING (line);

CREATE OR REPLACE TEMP VIEW named_claim_spans WITH (DEFER_BINDING) AS
SELECT load_id, coalesce(new_name, line) AS line, min(first_date) AS first_date, max(last_date) AS last_date,
    max(period_months) AS period_months, bool_or(states_balances) AS states_balances
FROM store.claim_spans LEFT JOIN new_names USING (line) GROUP BY ALL;

-- For each cell and field, the value or values of the latest chosen load that gives one.
CREATE OR REPLACE TEMP VIEW triangle_values WITH (DEFER_BINDING) AS
SELECT *
FROM (SELECT * FROM named_triangle_rows SEMI JOIN chosen_loads USING (load_id))
UNPIVOT (value FOR field IN ({measures}))
QUALIFY load_id = max(load_id) OVER (PARTITION BY line, segment, origin_month, valuation_month, field);

CREATE OR REPLACE TEMP VIEW exposure_values WITH (DEFER_BINDING) AS
SELECT *
FROM (SELECT * FROM named_exposure_rows SEMI JOIN chosen_loads USING (load_id))
UNPIVOT (value FOR field IN ({volumes}));

CREATE OR REPLACE TEMP TABLE superseding_spans AS
SELECT load_id, line, first_date, last_date
FROM named_claim_spans JOIN store.loads USING (load_id) SEMI JOIN chosen_loads USING (load_id)
WHERE supersedes;

CREATE OR REPLACE TEMP VIEW reserving_claims WITH (DEFER_BINDING) AS
SELECT c.*, 1 AS row_count
FROM (
    SELECT r.* EXCLUDE (source_row) REPLACE (coalesce(new_name, r.line) AS line), r.line AS loaded_line, r.rowid AS row_id
    FROM store.claim_rows r LEFT JOIN new_names USING (line)
) c
SEMI JOIN chosen_loads USING (load_id)
ANTI JOIN superseding_spans s
    ON s.line = c.line AND s.load_id > c.load_id AND c.transaction_date BETWEEN s.first_date AND s.last_date;

-- Every transaction that was loaded, summed. Reconciliation starts here, so this does not build on `reserving_claims`.
-- Summing by line alone is five times faster, so only rows that are late or may be superseded are summed by day.
CREATE OR REPLACE TEMP MACRO loaded_claims(day) AS TABLE
WITH chosen AS NOT MATERIALIZED (
    SELECT *, transaction_date > day OR accident_date > day AS is_late,
        load_id < (SELECT coalesce(max(load_id), 0) FROM superseding_spans) AS may_be_superseded
    FROM store.claim_rows SEMI JOIN chosen_loads USING (load_id)
), sums AS (
    SELECT NULL AS load_id, line, NULL AS transaction_date, false AS is_late,
        count(*) AS row_count, sum(paid) AS paid, sum(case_change) AS case_change
    FROM chosen WHERE NOT is_late AND NOT may_be_superseded GROUP BY line
    UNION ALL
    SELECT load_id, line, transaction_date, is_late, count(*), sum(paid), sum(case_change)
    FROM chosen WHERE is_late OR may_be_superseded GROUP BY ALL
)
SELECT c.*, EXISTS (
    FROM superseding_spans s
    WHERE s.line = c.line AND s.load_id > c.load_id AND c.transaction_date BETWEEN s.first_date AND s.last_date
) AS is_superseded
FROM (SELECT sums.* REPLACE (coalesce(new_name, sums.line) AS line) FROM sums LEFT JOIN new_names USING (line)) c;

CREATE OR REPLACE TEMP VIEW loaded_runs WITH (DEFER_BINDING) AS
SELECT
    load_id, coalesce(new_name, r.line) AS line, r.line AS loaded_line, evaluation_date, row_count,
    load_id < max(CASE WHEN supersedes THEN load_id ELSE 0 END)
        OVER (PARTITION BY coalesce(new_name, r.line), evaluation_date) AS is_superseded
FROM store.loss_runs r SEMI JOIN chosen_loads USING (load_id) LEFT JOIN new_names USING (line);

-- A load puts a sample in its place.
CREATE OR REPLACE TEMP VIEW examined_balance_rows WITH (DEFER_BINDING) AS FROM store.balance_rows;

CREATE OR REPLACE TEMP VIEW loaded_balances WITH (DEFER_BINDING) AS
SELECT b.* REPLACE (r.line AS line), loaded_line, is_superseded
FROM examined_balance_rows b
JOIN loaded_runs r ON r.load_id = b.load_id AND r.loaded_line = b.line AND r.evaluation_date = b.evaluation_date;

-- A run up to three days before the end of a month, as on its last working day, stands for that end.
CREATE OR REPLACE TEMP VIEW run_months WITH (DEFER_BINDING) AS
SELECT DISTINCT line, (12 * year(evaluation_date) + month(evaluation_date) - 1)::INTEGER AS month
FROM loaded_runs WHERE evaluation_date + 3 >= last_day(evaluation_date);
