-- Premium that is written once for every diagonal: the same on all of an origin's rows, which are
-- fewer for each later origin. Returns the rows that repeat the first.
WITH origins AS (
    SELECT part, origin, count(*) AS n, min(rowid) AS first, count(DISTINCT ({roles})) = 1 AS same
    FROM {rows}
    WHERE row_status = 'used' AND origin IS NOT NULL
    GROUP BY ALL
),
triangles AS (
    SELECT part
    FROM (SELECT *, lag(n) OVER (PARTITION BY part ORDER BY origin) AS older FROM origins)
    GROUP BY part
    HAVING bool_and(same AND coalesce(n <= older, true)) AND count_if(n < older) > 1
)
SELECT rowid
FROM {rows}
SEMI JOIN triangles USING (part)
WHERE row_status = 'used' AND origin IS NOT NULL AND rowid NOT IN (SELECT first FROM origins)
