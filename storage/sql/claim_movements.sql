-- A claim that is in only one of the runs moves from, or to, nothing. Labels are spelt as today.
WITH sides AS (
    SELECT portfolio, line, perspective, cost, claim, origin, paid, "case", 1 AS side FROM closing
    UNION ALL
    SELECT portfolio, line, perspective, cost, claim, origin, paid, "case", -1 FROM opening
), amounts AS (
    SELECT
        * REPLACE (
            coalesce(paid, 0)::DECIMAL(38, 8) AS paid, coalesce("case", 0)::DECIMAL(38, 8) AS "case"
        )
    FROM sides
    WHERE claim IS NOT NULL
), moves AS MATERIALIZED (
    SELECT
        [lower(amounts.portfolio), lower(amounts.line)] AS segment,
        perspective,
        cost,
        arg_max(portfolio, side) AS portfolio,
        arg_max(line, side) AS line,
        max(side) AS newest,
        claim,
        arg_max(origin, (side, origin)) AS origin,
        sum(if(side < 0, paid + "case", 0)) AS opening,
        sum(side * paid) AS paid_change,
        sum(side * "case") AS case_change,
        sum(side * (paid + "case")) AS movement,
        sum(if(side > 0, paid + "case", 0)) AS closing
    FROM amounts
    GROUP BY lower(amounts.portfolio), lower(amounts.line), perspective, cost, claim
), labels AS (
    SELECT segment, arg_max(portfolio, newest) AS portfolio, arg_max(line, newest) AS line
    FROM moves
    GROUP BY segment
)
SELECT
    labels.portfolio,
    labels.line,
    moves.* EXCLUDE (portfolio, line),
    row_number() OVER (
        PARTITION BY moves.segment, perspective, cost ORDER BY abs(movement) DESC, claim
    ) AS rank
FROM moves JOIN labels ON moves.segment = labels.segment
WHERE movement <> 0
QUALIFY rank <= $most
ORDER BY labels.portfolio, labels.line, perspective, cost, rank
