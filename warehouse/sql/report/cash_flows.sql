-- A segment counts where it has a total, so that the payments add up to the reserve.
SELECT
    line, segment, basis, period_end, sum(payment) AS payment,
    CASE WHEN count(discount_factor) = count(*) THEN sum(payment * discount_factor) END AS present_value
FROM store.cash_flows
SEMI JOIN (SELECT * FROM store.totals WHERE model = 'selected' AND reserve IS NOT NULL) USING (run_id, line, segment, basis)
WHERE run_id = $run_id
GROUP BY basis, period_end, ROLLUP (line, segment)
ORDER BY basis, line NULLS FIRST, segment NULLS FIRST, period_end
