SELECT
    coalesce(arg_max(started_at, valuation_date), TIMESTAMP '1900-01-01'),
    coalesce(list(valuation_date), []),
    coalesce(max(valuation_date) FILTER (approved_by IS NOT NULL), DATE '1900-01-01'),
    (SELECT coalesce(max(greatest(loaded_at, withdrawn_at)), TIMESTAMP '1900-01-01') FROM loads)
FROM runs WHERE is_current
