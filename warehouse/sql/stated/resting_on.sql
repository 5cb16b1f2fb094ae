-- The later loads whose changes were taken from balances that a load had a part in.
SELECT DISTINCT later.load_id
FROM store.claim_spans own
JOIN store.claim_spans later ON later.line = own.line AND later.load_id > own.load_id AND later.states_balances
JOIN store.loads l ON l.load_id = later.load_id
WHERE own.load_id = $load_id AND later.load_id NOT IN (SELECT load_id FROM store.withdrawals)
    AND NOT (l.supersedes AND later.first_date <= own.first_date)
ORDER BY ALL DESC
