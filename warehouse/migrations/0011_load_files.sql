-- The files of each load. A row's `source_row` is its number in its file, plus 10^10 times the file's position.
-- Earlier loads have no rows here: each is one file, which `store.loads` describes.
CREATE TABLE store.load_files (
    load_id     INTEGER NOT NULL,
    position    INTEGER NOT NULL,  -- from 0
    name        VARCHAR NOT NULL,  -- relative to the workspace, or absolute
    fingerprint VARCHAR NOT NULL
);
