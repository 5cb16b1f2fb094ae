"""Loading files into the warehouse, and making synthetic ones."""
