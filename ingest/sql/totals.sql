(
    SELECT file, record, '{role}' AS role, "{role}" AS stated, summed
    FROM {rows} AS totals
    JOIN (
        SELECT file, {across} AS across, coalesce(sum("{role}"), 0) AS summed
        FROM {rows}
        WHERE NOT ({is_total}) AND row_status != 'total'
        GROUP BY ALL
    ) AS sums USING (file)
    WHERE {is_total} AND totals.{across} = sums.across AND "{role}" IS NOT NULL
    QUALIFY record = max(record) OVER (PARTITION BY file)
)
