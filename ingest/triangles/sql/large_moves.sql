-- Takes large claims, or their excess, out of a segment and puts them in its large-loss segment.
INSERT INTO moves BY NAME
WITH measured AS (
    FROM moves WHERE NOT ($cap AND measure LIKE '%count')
),
transfers AS (
    FROM (
        FROM (SELECT * EXCLUDE (claim), incurred - paid AS "case" FROM large_shares)
        UNPIVOT (amount FOR measure IN (paid, "case", incurred, reported_count, closed_count))
    )
    SEMI JOIN measured USING (layer, segment, measure)
)
SELECT * REPLACE (-amount AS amount) FROM transfers
UNION ALL BY NAME
SELECT * REPLACE (segment + $offset AS segment) FROM transfers
UNION ALL BY NAME
-- Zeros give the large-loss segment the same grid and measures.
SELECT * REPLACE (segment + $offset AS segment, amount * 0 AS amount)
FROM measured
SEMI JOIN large USING (segment)
