-- A mark for each paid or reported amount.
SELECT loaded_line AS line, segment, origin_month AS place, valuation_month AS month, load_id,
    hash(field, value) AS mark
FROM triangle_values WHERE field IN ('paid', 'reported') AND value <> 0
