-- The same rows, with those of an event's claims in the event's segment.
SELECT given.* REPLACE (coalesce(event_segment, segment) AS segment)
FROM ({moves}) AS given
LEFT JOIN event_claims USING (segment, claim)
