-- The selected reserve. A CDR is the sum over the segments that have one.
WITH results AS (
    SELECT
        line, segment, basis,
        sum(cdr) FILTER (since = 'last_close') AS cdr_since_last_close,
        sum(cdr) FILTER (since = 'year_end') AS cdr_this_year,
        count(cdr) FILTER (since = 'year_end') AS segments_with_cdr
    FROM store.cdrs WHERE run_id = $run_id AND model = 'selected' AND origin IS NULL
    GROUP BY basis, ROLLUP (line, segment)
), openings AS (
    SELECT line, segment, basis, sum(opening_reserve) AS opening_reserve
    FROM store.movements WHERE run_id = $run_id AND model = 'selected' AND origin IS NULL
    GROUP BY basis, ROLLUP (line, segment)
)
SELECT
    t.line, t.segment, t.basis, latest, ultimate, reserve, ibnr, opening_reserve, reserve - opening_reserve AS movement,
    cdr_since_last_close, cdr_this_year, se, undiversified_se - se AS diversification, one_year_se,
    present_value, risk_adjustment, reserve_risk,
    segments, segments_left_out, segments_without_error, segments_with_cdr
FROM store.totals t
LEFT JOIN results r ON (r.line, r.segment, r.basis) IS NOT DISTINCT FROM (t.line, t.segment, t.basis)
LEFT JOIN openings o ON (o.line, o.segment, o.basis) IS NOT DISTINCT FROM (t.line, t.segment, t.basis)
WHERE run_id = $run_id AND model = 'selected'
ORDER BY t.basis, t.line NULLS FIRST, t.segment NULLS FIRST
