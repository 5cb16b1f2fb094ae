-- For each earlier file, the rows that a superseding load replaces, and of a sample of them the shares that the load
-- has again: with the same dates and amount, or at least for the same claim and dates.
WITH named AS NOT MATERIALIZED (
    SELECT r.* REPLACE (coalesce(new_name, r.line) AS line) FROM store.claim_rows r LEFT JOIN new_names USING (line)
),
marked AS NOT MATERIALIZED (
    SELECT
        load_id, source_row // $file_rows AS position, line, transaction_date,
        hash(line, accident_date, transaction_date, paid) AS payment,
        hash(line, segment, claim_id, accident_date, transaction_date) AS entry
    FROM named
),
replaced AS MATERIALIZED (
    SELECT
        c.load_id, position, count(*) AS rows, max(transaction_date) AS last_date,
        arg_min({'payment': payment, 'entry': entry}, entry, $sample) AS sample
    FROM marked c
    SEMI JOIN chosen_loads USING (load_id)
    SEMI JOIN named_claim_spans n
        ON n.load_id = $load_id AND n.line = c.line AND transaction_date BETWEEN n.first_date AND n.last_date
    ANTI JOIN (FROM superseding_spans WHERE load_id < $load_id) s
        ON s.line = c.line AND s.load_id > c.load_id AND transaction_date BETWEEN s.first_date AND s.last_date
    WHERE c.load_id < $load_id
    GROUP BY ALL
),
sampled AS MATERIALIZED (SELECT load_id, position, rows, last_date, unnest(sample, recursive := true) FROM replaced),
payments AS (SELECT DISTINCT payment, true AS has_payment FROM marked SEMI JOIN sampled USING (payment) WHERE load_id = $load_id),
entries AS (SELECT DISTINCT entry, true AS has_entry FROM marked SEMI JOIN sampled USING (entry) WHERE load_id = $load_id)
SELECT
    load_id, position, rows, last_date, count(has_payment) / count(*) AS same,
    count(coalesce(has_payment, has_entry)) / count(*) AS alike
FROM sampled LEFT JOIN payments USING (payment) LEFT JOIN entries USING (entry)
GROUP BY load_id, position, rows, last_date
ORDER BY load_id, position
