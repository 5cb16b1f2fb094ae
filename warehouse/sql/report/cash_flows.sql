-- Each segment's payments by period. A present value is null if any part of it is.
SELECT
    line, segment, basis, period_end, sum(payment ORDER BY origin_month) AS payment,
    CASE WHEN count(discount_factor) = count(*) THEN sum(payment * discount_factor ORDER BY origin_month) END
        AS present_value
FROM store.cash_flows WHERE run_id = $run_id
GROUP BY line, segment, basis, period_end
ORDER BY line, segment, basis, period_end
