-- A line that a new load would give both transactions and loss runs, and the load that has the other kind.
SELECT line, least(t.load_id, r.load_id)
FROM named_claim_spans t
JOIN (SELECT load_id, coalesce(new_name, line) AS line FROM store.loss_runs LEFT JOIN new_names USING (line)) r USING (line)
WHERE greatest(t.load_id, r.load_id) = $load_id AND least(t.load_id, r.load_id) IN (FROM chosen_loads)
ORDER BY ALL LIMIT 1
