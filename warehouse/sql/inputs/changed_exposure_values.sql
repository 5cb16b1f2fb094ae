-- Values of a new load that differ from the latest ones for the same months and the same date of knowledge.
SELECT line, segment, new.origin_month, field, old.value AS old, new.value AS new, new.source_row
FROM (
    SELECT * FROM (SELECT * FROM named_exposure_rows WHERE load_id = $load_id)
    UNPIVOT (value FOR field IN ({volumes}))
) new
JOIN exposure_values old USING (line, segment, field)
WHERE old.known_from IS NOT DISTINCT FROM new.known_from
    AND old.origin_month < new.origin_month + new.months AND new.origin_month < old.origin_month + old.months
QUALIFY old.load_id = max(old.load_id) OVER (PARTITION BY line, segment, field, new.origin_month, new.known_from)
    AND (old.value, old.origin_month, old.months) <> (new.value, new.origin_month, new.months)
ORDER BY new.source_row, field
