SELECT
    line, segment, basis, model, verdict, years, sign, length, cumulative_cdr, p_value, last_year,
    evidence_from, evidence_cdr, evidence_z, jump_basis, jump_year, jump_size, sentence
FROM store.sign_runs WHERE run_id = $run_id
ORDER BY basis, line, segment, model <> 'selected', model <> 'booked', model
