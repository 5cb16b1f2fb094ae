-- By line, the claims that a later run has dropped, has missed and listed again, has cut by a row, or has moved.
SELECT line, CASE WHEN next_seen IS NULL THEN 'dropped' ELSE 'missed' END AS kind,
    count(DISTINCT claim_id) AS claims, arg_max(claim_id, (coalesce(reported - reported_if_gone, 0), claim_id)) AS example,
    count(DISTINCT claim_id) FILTER (reported <> reported_if_gone) AS open_claims,
    sum(paid)::DOUBLE AS paid, coalesce(sum(reported - reported_if_gone), 0)::DOUBLE AS case_reserve
FROM claim_steps WHERE gone_at IS NOT NULL GROUP BY ALL
UNION ALL
SELECT line, 'shrunk', count(DISTINCT claim_id), min(claim_id), 0, -sum(paid_change)::DOUBLE, 0
FROM claim_steps WHERE rows_change < 0 AND paid_change < 0 GROUP BY ALL
UNION ALL
SELECT new_line, 'moved', count(DISTINCT claim_id), min(claim_id), 0, 0, 0 FROM claim_moves GROUP BY ALL
ORDER BY ALL
