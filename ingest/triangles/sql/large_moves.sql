-- Takes large claims, or their excess, out of a segment and puts them in its large-loss segment.
-- What a claim had before it crossed the threshold moves on that diagonal, so history never changes.
INSERT INTO moves BY NAME
WITH shares AS (
    SELECT
        layer, source, segment, origin_month, early,
        greatest(period, crossed, period_holding(origin_month)) AS period,
        if($cap, greatest(paid_so_far, cap) - greatest(paid_so_far - paid, cap), paid) AS paid,
        if($cap, greatest(size_so_far, cap) - greatest(size_so_far - size, cap), size) AS incurred,
        reported_count,
        closed_count
    FROM (SELECT *, threshold AS cap FROM large)
),
measured AS (
    FROM moves WHERE NOT ($cap AND measure LIKE '%count')
),
transfers AS (
    FROM (
        FROM (SELECT *, incurred - paid AS "case" FROM shares)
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
