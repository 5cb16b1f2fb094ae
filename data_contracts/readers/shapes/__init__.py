"""Ways of laying out a table other than one plain long or wide one."""
