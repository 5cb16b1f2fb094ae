SELECT line, segment, basis, position AS age, value AS factor
FROM store.parameters WHERE run_id = $run_id AND model = 'chain_ladder' AND name = 'factor'
ORDER BY basis, line, segment, age
