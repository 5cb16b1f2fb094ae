"""Cash flows, present values, risk measures and totals."""
