-- Each year's CDR as known at this close, beside the error predicted for it. That of a line or the portfolio is
-- given only where the CDR covers the same number of segments as the error did.
WITH closes AS (
    SELECT run_id, valuation_date, calendar_year FROM store.current_runs
    WHERE valuation_date <= (SELECT valuation_date FROM store.runs WHERE run_id = $run_id)
    QUALIFY valuation_date = max(valuation_date) OVER (PARTITION BY calendar_year)
), sums AS (
    SELECT
        line, segment, basis, model, calendar_year, opening_run_id, c.valuation_date,
        sum(cdr) AS cdr, sum(new_age_cdr) AS new_age_cdr, sum(opening_reserve) AS opening_reserve, count(*) AS segments,
        max(coalesce(one_year_se, CASE WHEN unfinished_months = 0 THEN last_se END)) AS own_se,
        max(CASE WHEN one_year_se IS NULL AND unfinished_months = 0 THEN se_source END) AS se_source
    FROM store.cdrs JOIN closes c USING (run_id) LEFT JOIN store.sign_runs USING (run_id, line, segment, basis, model)
    WHERE since = 'year_end' AND origin IS NULL AND cdr IS NOT NULL
    GROUP BY basis, model, calendar_year, opening_run_id, c.valuation_date, ROLLUP (line, segment)
)
SELECT
    s.line, s.segment, s.basis, s.model, s.calendar_year, cdr, new_age_cdr, opening_reserve,
    CASE WHEN s.segment IS NULL THEN t.one_year_se ELSE own_se END AS one_year_se,
    CASE WHEN s.segment IS NOT NULL THEN se_source END AS se_source,
    date_diff('month', o.valuation_date, s.valuation_date) AS months, s.segments
FROM sums s JOIN store.runs o ON o.run_id = s.opening_run_id
LEFT JOIN store.totals t
    ON t.run_id = s.opening_run_id AND t.level <> 'segment' AND t.line IS NOT DISTINCT FROM s.line
    AND t.basis = s.basis AND t.model = s.model AND t.segments = s.segments
ORDER BY s.basis, s.line NULLS FIRST, s.segment NULLS FIRST, s.model, s.calendar_year
