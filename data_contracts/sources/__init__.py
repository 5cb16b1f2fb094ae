"""Where data comes from: files, folders, patterns and archives, and queries of a SQL database."""
