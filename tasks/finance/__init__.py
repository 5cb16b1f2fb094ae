"""Cash flows, present values, risk measures, totals and claims expenses."""
