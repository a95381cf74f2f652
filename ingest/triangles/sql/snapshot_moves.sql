(
    SELECT
        {source} AS layer, {source} AS source, segment, claim, origin_month,
        is_early(origin) AS early, date, period_of(date) AS period,
        paid - coalesce(lag(paid) OVER later, 0) AS paid,
        "case" - coalesce(lag("case") OVER later, 0) AS "case",
        incurred - coalesce(lag(incurred) OVER later, 0) AS incurred,
        reported_count - coalesce(lag(reported_count) OVER later, 0) AS reported_count,
        closed_count - coalesce(lag(closed_count) OVER later, 0) AS closed_count
    FROM states{source}
    WINDOW later AS (PARTITION BY segment, claim, origin_month ORDER BY date)
)
