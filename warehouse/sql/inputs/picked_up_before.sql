SELECT max(load_id) FROM store.loads
WHERE kind = $kind AND list_contains($fingerprints::VARCHAR[], fingerprint)
    AND load_id >= (SELECT coalesce(max(load_id), 0) FROM store.loads WHERE kind = $kind AND source = $source)
