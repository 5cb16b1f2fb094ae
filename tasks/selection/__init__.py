"""The model `selected`: which models each origin rests on, and their blend."""
