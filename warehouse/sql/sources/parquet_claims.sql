-- By name, so that no file's amounts are rounded to another's type. A folder's 007 stays text.
CREATE VIEW claims AS
FROM read_parquet(
    getvariable('files'), union_by_name = true,
    hive_partitioning = getvariable('is_partitioned'), hive_types_autocast = false
)
