"""Development patterns: link ratios, factors, tails, inflation and part periods."""
