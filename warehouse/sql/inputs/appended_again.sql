-- How many rows that already count are in a new load too.
SELECT count(*)
FROM reserving_claims c
SEMI JOIN store.claim_rows n
    ON n.load_id = $load_id AND n.line = c.loaded_line AND n.segment = c.segment AND n.accident_date = c.accident_date
    AND n.transaction_date = c.transaction_date AND n.paid = c.paid AND n.claim_id IS NOT DISTINCT FROM c.claim_id
WHERE c.paid <> 0
