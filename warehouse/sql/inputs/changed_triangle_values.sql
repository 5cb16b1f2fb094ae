SELECT line, segment, origin_month, valuation_month, field, old.value AS old, new.value AS new, new.source_row
FROM (
    SELECT * FROM (SELECT * FROM named_triangle_rows WHERE load_id = $load_id)
    UNPIVOT (value FOR field IN ({measures}))
) new
JOIN triangle_values old USING (line, segment, origin_month, valuation_month, field)
WHERE old.value <> new.value
ORDER BY new.source_row, field
