(
    SELECT {source} AS layer, segment, claim, origin, reported,
        if(closed_count IS NULL, NULL, closed) AS closed,
        coalesce(paid, incurred - "case") AS paid, "case" {attributes}
    FROM states{source}
    QUALIFY present AND date = max(date) OVER (PARTITION BY segment, claim, origin_month)
)
