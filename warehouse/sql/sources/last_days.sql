SELECT load_id, max(last_date) FROM store.claim_spans GROUP BY load_id
