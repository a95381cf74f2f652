SELECT
    {labels}, claim, origin, reported, closed,
    paid::DOUBLE AS paid, "case"::DOUBLE AS "case" {attributes}
FROM (SELECT * REPLACE ({segment} AS segment) FROM ({claims}))
JOIN segments USING (segment)
ORDER BY rank, claim, origin, layer
