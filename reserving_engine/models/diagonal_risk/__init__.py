"""Credibility with an effect per origin and per diagonal. Equations are Bühlmann & Moriconi's (2015)."""
