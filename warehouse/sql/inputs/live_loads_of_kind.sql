SELECT load_id, fingerprint, supersedes FROM store.loads ANTI JOIN store.withdrawals USING (load_id)
WHERE kind = $kind ORDER BY load_id
