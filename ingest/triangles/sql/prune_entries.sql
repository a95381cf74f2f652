-- An implied zero is dropped if another source has movements on that origin.
DELETE FROM entries
WHERE implied AND (segment, measure, origin_month) IN (
    SELECT (segment, measure, origin_month) FROM entries WHERE NOT is_level
);

-- A measure that is blank throughout a segment is one that the segment does not have.
DELETE FROM entries
WHERE amount IS NULL AND layer != 0
    AND segment IN (SELECT segment FROM entries WHERE known)
    AND (layer, segment, measure) NOT IN (
        SELECT (layer, segment, measure) FROM entries WHERE amount IS NOT NULL
    );
