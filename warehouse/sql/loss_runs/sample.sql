-- All the rows of one claim in so many.
CREATE OR REPLACE TEMP TABLE sampled_balance_rows AS FROM store.balance_rows WHERE hash(claim_id) % $one_in::UBIGINT = 0
