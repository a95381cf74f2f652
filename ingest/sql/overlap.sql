-- A row that an earlier file has too is left out. Rows that repeat within one file all stay.
UPDATE {rows} SET row_status = 'filtered' WHERE rowid IN (
    SELECT row
    FROM (
        SELECT rowid AS row, file, fingerprint,
            row_number() OVER (PARTITION BY file, fingerprint ORDER BY record) AS copy
        FROM {rows}
        WHERE row_status = 'used'
    )
    QUALIFY file > min(file) OVER (PARTITION BY fingerprint, copy)
)
