SELECT line, segment, coalesce(months, []) AS valuation_months
FROM (SELECT DISTINCT line, segment FROM loaded_balances WHERE NOT is_superseded)
LEFT JOIN (SELECT line, list(month) AS months FROM run_months GROUP BY line) USING (line)
