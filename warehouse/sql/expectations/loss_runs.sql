SELECT line, segment, claim_id, accident_date, report_date, evaluation_date,
    paid::DOUBLE AS paid, reported::DOUBLE AS reported, (reported - paid)::DOUBLE AS case_reserve, load_id
FROM loaded_balances WHERE NOT is_superseded AND evaluation_date <= $day
ORDER BY load_id, source_row
