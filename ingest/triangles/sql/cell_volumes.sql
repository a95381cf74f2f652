-- Premium is repeated on an origin's rows, or stands on one of them.
INSERT INTO volumes
SELECT {source}, segment, '{role}', origin_month, exact(sum(amount)), bool_or(varies)
FROM (
    SELECT
        segment, part, subgroup, origin, origin_month,
        arg_max({role}, ({role} != 0, period, {role})) AS amount,
        count(DISTINCT {role}) FILTER ({role} != 0) > 1 AS varies
    FROM rows{source}
    WHERE row_status = 'used' AND {role} IS NOT NULL
    GROUP BY ALL
)
GROUP BY segment, origin_month
