WITH totals AS (
    SELECT * FROM store.totals JOIN store.current_runs USING (run_id)
    WHERE valuation_date = $day AND model = 'selected' AND level <> 'segment'
), results AS (
    SELECT line, basis, CASE WHEN count(cdr) = count(*) THEN sum(cdr) END AS cdr_this_year
    FROM store.current_cdrs
    WHERE valuation_date = $day AND model = 'selected' AND since = 'year_end' AND origin IS NULL
    GROUP BY GROUPING SETS ((line, basis), (basis))
)
SELECT
    coalesce(t.line, 'total') AS line, t.basis, ultimate, reserve, se, one_year_se, cdr_this_year,
    present_value, risk_adjustment, nullif(segments_left_out, 0) AS segments_left_out
FROM totals t LEFT JOIN results r ON r.line IS NOT DISTINCT FROM t.line AND r.basis = t.basis
ORDER BY t.basis, t.line NULLS LAST
