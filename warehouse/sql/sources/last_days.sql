SELECT load_id, max(last_date) FROM store.claim_spans GROUP BY load_id
UNION ALL
SELECT load_id, max(evaluation_date) FROM store.loss_runs GROUP BY load_id
