SELECT DISTINCT suite FROM store.expectations WHERE run_id = (SELECT max(run_id) FROM store.expectations)
