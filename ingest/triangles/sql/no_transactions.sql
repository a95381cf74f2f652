SELECT
    0 AS source, 0 AS segment, '' AS claim, NULL::DATE AS origin, 0 AS origin_month,
    NULL::DATE AS date, 0 AS period, NULL::DATE AS reported, NULL::DATE AS closed,
    false AS has_closings, NULL::DECIMAL(18, 6) AS paid, NULL::DECIMAL(18, 6) AS "case"
    {attributes}
WHERE false
