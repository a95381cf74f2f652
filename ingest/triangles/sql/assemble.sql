-- Every past cell of every measure. A cumulative amount is the last amount to date (level) plus
-- the increments (steps) since then. It is unknown if one of those increments is.
CREATE OR REPLACE TEMP TABLE assembled AS
WITH origins AS (
    SELECT segment, n_lags, measure, unnest(origins_from(first_origin))::INTEGER AS origin_month
    FROM (SELECT *, unnest(measures) AS measure FROM grids)
),
grid AS (
    SELECT segment, measure, origin_month, unnest(range(first, least(first + n_lags, 1)))::INTEGER AS period
    FROM (SELECT *, period_holding(origin_month) AS first FROM origins)
),
given AS (
    SELECT
        segment, measure, origin_month, period,
        sum(amount) FILTER (is_level AND known) AS level,
        sum(amount) FILTER (NOT is_level) AS step,
        bool_and(known) FILTER (NOT is_level) AS step_known,
        sum(amount) AS placed
    FROM entries
    GROUP BY ALL
),
spans AS (
    SELECT layer, segment, measure, is_level, min(origin_month) AS first_origin,
        max(origin_month) AS last_origin, min(period) AS first_period
    FROM entries
    GROUP BY ALL
),
-- In an incremental source, a missing cell is zero. If another source covers the same origins, this
-- holds only from the incremental source's own first origin and first diagonal.
covers AS (
    SELECT
        own.segment, own.measure, own.first_origin, own.first_period,
        if(own.layer = 0, first_observed, '-infinity') AS first_observed,
        (
            SELECT max(other.last_origin)
            FROM spans AS other
            WHERE other.segment = own.segment AND other.layer != own.layer
                AND other.measure IN (
                    SELECT measure FROM spans WHERE layer = own.layer AND segment = own.segment
                )
        ) AS others_last_origin
    FROM spans AS own
    LEFT JOIN observed USING (segment)
    WHERE NOT own.is_level
),
covered AS (
    SELECT DISTINCT segment, measure, origin_month, period, true AS covered
    FROM grid
    JOIN covers USING (segment, measure)
    WHERE is_observed(origin_month, period, first_observed) AND (
        others_last_origin IS NULL OR isfinite(first_observed) OR origin_month > others_last_origin
        OR (origin_month >= first_origin AND period >= first_period)
    )
),
steps AS (
    SELECT
        segment, measure, origin_month, period, level, placed,
        step_known IS NULL AND covered AS absent,
        CASE
            WHEN level IS NOT NULL THEN NULL
            WHEN step_known THEN step
            WHEN absent AND period > coalesce(
                max(period) FILTER (level IS NOT NULL)
                    OVER (PARTITION BY segment, measure, origin_month),
                period - 1
            ) THEN 0
        END AS step
    FROM grid
    LEFT JOIN given USING (segment, measure, origin_month, period)
    LEFT JOIN covered USING (segment, measure, origin_month, period)
),
running AS (
    SELECT *, coalesce(sum(step) OVER so_far, 0) AS stepped,
        count(*) OVER so_far - count(step) OVER so_far AS holes
    FROM steps
    WINDOW so_far AS (PARTITION BY segment, measure, origin_month ORDER BY period)
),
cumulated AS (
    SELECT
        *,
        CASE
            WHEN holes = coalesce(max(if(level IS NULL, NULL, holes)) OVER so_far, 0)
                THEN stepped + coalesce(last_value(level - stepped IGNORE NULLS) OVER so_far, 0)
        END AS cumulative
    FROM running
    WINDOW so_far AS (PARTITION BY segment, measure, origin_month ORDER BY period)
)
SELECT
    segment, measure, origin_month, period, placed, cumulative, absent AND step = 0 AS absent,
    coalesce(step, cumulative - lag(cumulative, 1, 0) OVER so_far) AS incremental
FROM cumulated
WINDOW so_far AS (PARTITION BY segment, measure, origin_month ORDER BY period)
