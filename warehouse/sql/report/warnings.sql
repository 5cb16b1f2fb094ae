SELECT line, segment, origin, age, check_name, message
FROM store.validations WHERE run_id = $run_id
ORDER BY check_name, line, segment, origin_month, age
