SELECT
    load_id, coalesce(position, 0) AS position, coalesce(name, source) AS name,
    coalesce(f.fingerprint, l.fingerprint) AS fingerprint, supersedes, loaded_at,
    withdrawn_at IS NULL AS is_live, f.name IS NOT NULL AS is_listed
FROM store.loads l LEFT JOIN store.load_files f USING (load_id) LEFT JOIN store.withdrawals USING (load_id)
WHERE kind = $kind
ORDER BY load_id, position
