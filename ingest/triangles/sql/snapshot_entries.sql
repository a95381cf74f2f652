-- Loss runs give levels, and only on the diagonals for which there is a run. One dated in a
-- diagonal's last week counts, for the last working day is not always the last day.
INSERT INTO entries BY NAME
WITH runs AS (
    SELECT DISTINCT portfolio, period_of(date) AS period, date >= period_end(period_of(date)) - 6 AS ends
    FROM states{source}
    WHERE event != 'moved'
),
diagonals AS (
    SELECT portfolio, period FROM runs WHERE ends
    UNION
    -- Before a portfolio's first claim, the source's other runs show that it had none.
    SELECT firsts.portfolio, runs.period
    FROM (SELECT portfolio, min(period) AS period FROM runs GROUP BY ALL) AS firsts
    JOIN runs ON runs.period < firsts.period AND ends
),
own AS (FROM moves WHERE layer = {source}),
origins AS (
    SELECT segment, measure, unnest(origins_from(min(origin_month)))::INTEGER AS origin_month
    FROM own
    GROUP BY segment, measure
),
running AS (
    SELECT segment, measure, origin_month, period,
        sum(sum(amount)) OVER (PARTITION BY segment, measure, origin_month ORDER BY period) AS amount
    FROM own
    GROUP BY segment, measure, origin_month, period
),
wanted AS (
    SELECT segment, measure, origin_month, period
    FROM origins
    JOIN segments USING (segment)
    JOIN diagonals USING (portfolio)
    WHERE period >= period_holding(origin_month)
)
SELECT
    {source} AS layer, segment, measure, origin_month, wanted.period, true AS is_level,
    coalesce(amount, 0) AS amount, true AS known, amount IS NULL AS implied
FROM wanted
ASOF LEFT JOIN running USING (segment, measure, origin_month, period)
