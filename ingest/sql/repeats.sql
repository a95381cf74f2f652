-- Of identical rows the first is sound. Of rows that disagree none is, for order must not matter.
INSERT INTO faults
SELECT
    {source},
    rowid,
    if($name = 'rows_added' AND min(fingerprint) OVER cell = max(fingerprint) OVER cell,
        'duplicate_rows', $name),
    $role
FROM {rows}
WHERE fate = 'used'
WINDOW cell AS (PARTITION BY part, {key})
QUALIFY row_number() OVER (PARTITION BY part, {key} ORDER BY file, record) > 1
    OR min(fingerprint) OVER cell != max(fingerprint) OVER cell
