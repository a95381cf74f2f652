-- Each claim of the transactions. With no report date, its first movement reports it.
CREATE OR REPLACE TEMP TABLE claim_facts AS
SELECT
    segment,
    claim,
    min(origin) AS origin,
    max(origin) AS last_origin,
    coalesce(min(reported), min(date)) AS reported,
    if(max(closed) <= $valuation, max(closed), NULL) AS closed,
    bool_or(has_closings) AS has_closings,
    min(source) AS source,
    exact(sum(paid)) AS paid,
    exact(sum("case")) AS "case"
    {attributes}
FROM transactions
WHERE claim IS NOT NULL
GROUP BY segment, claim
