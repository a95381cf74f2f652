-- The costs of a line of which no claim has a loss, each with its first claim.
WITH claims AS (
    SELECT line_number, claim, list(DISTINCT part) AS parts
    FROM claim_moves
    JOIN layer_segments USING (segment)
    GROUP BY line_number, claim
)
SELECT line_number, part, min(claim)
FROM (SELECT *, unnest(parts) AS part FROM claims)
GROUP BY line_number, part
HAVING NOT bool_or(list_contains(parts, 'loss'))
ORDER BY ALL
