-- Each claim's state on each date: as a loss run shows it, or after it has dropped out.
-- A claim that changes segment or origin takes all its amounts with it.
CREATE OR REPLACE TEMP TABLE states{source} AS
WITH seen AS (
    SELECT
        segment, portfolio, claim, origin_month, date,
        min(origin) AS origin,
        exact(sum({paid})) AS paid,
        exact(sum({case})) AS "case",
        exact(sum({incurred})) AS incurred,
        min({reported}) AS reported,
        if(max({closed}) <= date, max({closed}), NULL) AS closed
        {attributes}
    FROM rows{source}
    JOIN segments USING (segment)
    WHERE row_status = 'used'
    GROUP BY segment, portfolio, claim, origin_month, date
),
runs AS (
    SELECT portfolio, date, lag(date) OVER later AS last_run, lead(date) OVER later AS next_run
    FROM (SELECT DISTINCT portfolio, date FROM seen)
    WINDOW later AS (PARTITION BY portfolio ORDER BY date)
),
spells AS MATERIALIZED (
    SELECT
        seen.* REPLACE (coalesce(reported, min(date) OVER (PARTITION BY segment, claim)) AS reported),
        next_run,
        lead(date) OVER later AS next_seen,
        coalesce(lag(date) OVER later != last_run, true) AS arrives
    FROM seen
    JOIN runs USING (portfolio, date)
    WINDOW later AS (PARTITION BY segment, claim, origin_month ORDER BY date)
),
departures AS MATERIALIZED (
    SELECT
        *,
        (
            SELECT min(other.date)
            FROM spells AS other
            WHERE other.arrives AND other.claim = spells.claim AND other.date > spells.date
                AND other.date < coalesce(spells.next_seen, 'infinity')
                AND if(
                    other.segment = spells.segment,
                    other.origin_month != spells.origin_month,
                    other.origin = spells.origin
                )
        ) AS moved
    FROM spells
    WHERE next_seen IS NULL OR next_seen != next_run
),
events AS (
    SELECT *, 'seen' AS event, true AS present FROM spells
    UNION ALL BY NAME
    SELECT
        * REPLACE (
            next_run AS date,
            "case" * 0 AS "case",
            coalesce(paid, incurred - "case", incurred) + incurred * 0 AS incurred,
            coalesce(closed, next_run) AS closed
        ),
        'vanished' AS event,
        $keep AS present
    FROM departures
    WHERE next_run < coalesce(moved, 'infinity')
    UNION ALL BY NAME
    SELECT * REPLACE (moved AS date), 'moved' AS event, false AS present
    FROM departures
    WHERE moved IS NOT NULL
)
SELECT
    * EXCLUDE (next_run, next_seen, arrives, moved) REPLACE (
        if(present, paid, paid * 0) AS paid,
        if(present, "case", "case" * 0) AS "case",
        if(present, incurred, incurred * 0) AS incurred
    ),
    (present AND reported <= date)::INTEGER AS reported_count,
    if($has_closings, (present AND closed IS NOT NULL)::INTEGER, NULL) AS closed_count
FROM events
