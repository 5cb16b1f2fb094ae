-- For each cell and field, the value or values of the latest chosen load that gives one.
CREATE OR REPLACE TEMP VIEW triangle_values AS
SELECT *
FROM (SELECT * FROM store.triangle_rows SEMI JOIN chosen_loads USING (load_id))
UNPIVOT (value FOR field IN ({measures}))
QUALIFY load_id = max(load_id) OVER (PARTITION BY line, segment, origin_month, valuation_month, field);

CREATE OR REPLACE TEMP VIEW exposure_values AS
SELECT *
FROM (SELECT * FROM store.exposure_rows SEMI JOIN chosen_loads USING (load_id))
UNPIVOT (value FOR field IN ({volumes}));

CREATE OR REPLACE TEMP TABLE superseding_spans AS
SELECT load_id, line, first_date, last_date
FROM store.claim_spans JOIN store.loads USING (load_id) SEMI JOIN chosen_loads USING (load_id)
WHERE supersedes;

CREATE OR REPLACE TEMP VIEW reserving_claims AS
SELECT c.* EXCLUDE (source_row), c.rowid AS row_id
FROM store.claim_rows c
SEMI JOIN chosen_loads USING (load_id)
ANTI JOIN superseding_spans s
    ON s.line = c.line AND s.load_id > c.load_id AND c.transaction_date BETWEEN s.first_date AND s.last_date;
