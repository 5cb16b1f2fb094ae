-- The loads of a new load's lines that go on after it, where either states balances.
SELECT DISTINCT other.load_id
FROM named_claim_spans own
JOIN named_claim_spans other ON other.line = own.line AND other.load_id IN (FROM chosen_loads)
WHERE own.load_id = $load_id AND (own.states_balances OR other.states_balances)
    AND other.last_date > CASE WHEN $supersedes THEN own.last_date ELSE own.first_date END
    AND EXISTS (
        FROM reserving_claims c
        WHERE c.load_id = other.load_id AND c.line = own.line
            AND transaction_date > CASE WHEN $supersedes THEN own.last_date ELSE own.first_date END
    )
ORDER BY ALL DESC
