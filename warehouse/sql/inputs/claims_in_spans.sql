-- The earlier rows that lie within a new load's spans, and those that lie outside them.
SELECT
    c.load_id, line,
    count(*) FILTER (transaction_date BETWEEN first_date AND last_date) AS rows,
    count(*) - rows AS kept,
    (sum(paid) FILTER (transaction_date BETWEEN first_date AND last_date))::DOUBLE AS paid
FROM reserving_claims c LEFT JOIN (SELECT * FROM named_claim_spans WHERE load_id = $load_id) USING (line)
WHERE c.load_id < $load_id
GROUP BY c.load_id, line
