"""`one_jump` and `normal_normal`: the diagonal-effect models of Saluz & Gisler (2014)."""
