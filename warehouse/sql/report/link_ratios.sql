-- Of one model for each triangle: the chain ladder where it was fitted.
SELECT line, segment, basis, model, origin, age, calendar_period, link_ratio, used, reason, residual
FROM store.link_ratios WHERE run_id = $run_id
QUALIFY rank() OVER (PARTITION BY line, segment, basis ORDER BY model <> 'chain_ladder', model) = 1
ORDER BY basis, line, segment, origin_month, age
