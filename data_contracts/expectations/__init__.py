"""Great Expectations: the workspace's suites, and how they are run. Only `running` imports the library."""
