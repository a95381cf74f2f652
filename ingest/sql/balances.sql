-- A blank balance is unchanged. Rows of one day follow their file, backwards if it runs newest first.
UPDATE {rows} SET "{role}" = moved.amount
FROM (
    WITH placed AS (
        SELECT rowid AS row, file, record::BIGINT AS record, {subgroup} AS subgroup, part, claim, date,
            "{role}" AS balance
        FROM {rows}
        WHERE row_status IN ('used', 'later')
    ),
    directions AS (
        SELECT file, if(sum(sign(days)) < 0, -1, 1) AS direction
        FROM (
            SELECT file, date - lag(date) OVER (PARTITION BY file, part, claim ORDER BY record) AS days
            FROM placed
        )
        GROUP BY file
    )
    SELECT
        row,
        balance - coalesce(lag(balance IGNORE NULLS) OVER (
            PARTITION BY part, claim, subgroup ORDER BY date, file, record * direction
        ), 0) AS amount
    FROM placed
    JOIN directions USING (file)
) AS moved
WHERE {rows}.rowid = moved.row;

UPDATE {rows} SET "{role}" = NULL WHERE row_status = 'total'
