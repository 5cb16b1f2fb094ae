SELECT line, segment, origin, claims, excess_paid, excess_reported
FROM store.large_claims WHERE run_id = $run_id
ORDER BY line, segment, origin_month
