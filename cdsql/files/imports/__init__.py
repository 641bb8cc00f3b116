"""Other systems' formats, turned into cdsql's own tables."""
