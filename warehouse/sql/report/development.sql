-- Each origin's selected ultimate at every earlier year end and at this close. A segment counts where it has a total.
WITH closes AS (
    SELECT run_id, c.valuation_date FROM store.current_runs c JOIN store.runs USING (run_id)
    WHERE run_id = $run_id
        OR is_year_end AND c.valuation_date < (SELECT valuation_date FROM store.runs WHERE run_id = $run_id)
), valued AS (
    SELECT line, segment, basis, origin, valuation_date, ultimate, paid, reserve
    FROM store.results JOIN closes USING (run_id)
    WHERE model = 'selected'
    QUALIFY bool_or(origin IS NULL AND reserve IS NOT NULL) OVER (PARTITION BY run_id, line, segment, basis)
)
SELECT
    line, segment, basis, origin, valuation_date,
    sum(ultimate) AS ultimate, sum(paid) AS paid, sum(reserve) AS reserve, count(*) AS segments
FROM valued WHERE origin IS NOT NULL AND ultimate IS NOT NULL
GROUP BY basis, origin, valuation_date, ROLLUP (line, segment)
ORDER BY basis, line NULLS FIRST, segment NULLS FIRST, origin, valuation_date
