"""The parts of the diagonal-effect models of Saluz & Gisler (2014)."""
