SELECT backtest_id, finished_at, source, cut_dates FROM backtests WHERE is_current
