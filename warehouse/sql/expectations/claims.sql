SELECT line, segment, claim_id, accident_date, report_date, transaction_date,
    paid::DOUBLE AS paid, case_change::DOUBLE AS case_change, nullif(load_id, 0)::INTEGER AS load_id
FROM reserving_claims WHERE transaction_date <= $day
ORDER BY row_id
