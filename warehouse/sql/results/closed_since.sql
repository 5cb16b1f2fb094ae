SELECT count(*) > 0 FROM store.runs
WHERE status = 'succeeded'
    AND regexp_extract_all(package_version, '\d+')::INTEGER[] >= regexp_extract_all($release, '\d+')::INTEGER[]
