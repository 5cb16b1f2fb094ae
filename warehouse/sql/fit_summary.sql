SELECT
    status, count(*), string_agg(DISTINCT model, ', ' ORDER BY model),
    first(concat(line, ', ', basis, ', ', model, ': ', reason) ORDER BY model = 'selected', model <> 'chain_ladder', line, segment, basis, model)
FROM fit_status
WHERE valuation_date = $day AND status <> 'ok'
GROUP BY status
ORDER BY status
