-- Of identical rows, the first is kept. Rows that disagree are all flagged, so order does not matter.
INSERT INTO faults
SELECT
    {source},
    rowid,
    if($name = 'rows_added' AND min(fingerprint) OVER cell = max(fingerprint) OVER cell,
        'duplicate_rows', $name),
    $role
FROM {rows}
WHERE row_status = 'used'
WINDOW cell AS (PARTITION BY part, {key})
QUALIFY row_number() OVER (PARTITION BY part, {key} ORDER BY file, record) > 1
    OR min(fingerprint) OVER cell != max(fingerprint) OVER cell
