-- The chain ladder's link ratios. Each leads from `age` to the next, and came to light in `calendar_period`.

CREATE TABLE store.link_ratios (
    run_id          INTEGER NOT NULL,
    line            VARCHAR NOT NULL,
    segment         VARCHAR NOT NULL,
    basis           VARCHAR NOT NULL,
    model           VARCHAR NOT NULL,
    origin_month    INTEGER NOT NULL,
    origin          VARCHAR NOT NULL,
    age             INTEGER NOT NULL,
    calendar_period VARCHAR NOT NULL,
    link_ratio      DOUBLE,  -- null from an amount of zero
    used            BOOLEAN NOT NULL,
    reason          VARCHAR,  -- why it is not used
    residual        DOUBLE   -- standardised: its distance from the factor, in its own standard deviations
);

CREATE VIEW link_ratios AS
SELECT
    valuation_date, line, segment, basis, model, origin, age, calendar_period, link_ratio, used, reason, residual,
    run_id
FROM store.link_ratios JOIN store.current_runs USING (run_id);
