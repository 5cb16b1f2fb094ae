-- A segment of a new load that is already loaded with origins of another length.
SELECT DISTINCT line, segment, old.load_id
FROM (SELECT DISTINCT line, segment, origin_length FROM named_triangle_rows WHERE load_id = $load_id) new
JOIN (SELECT DISTINCT line, segment, origin_length, load_id FROM named_triangle_rows SEMI JOIN chosen_loads USING (load_id)) old
    USING (line, segment)
WHERE old.origin_length IS DISTINCT FROM new.origin_length
ORDER BY ALL LIMIT 1
