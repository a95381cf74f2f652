-- Segments whose increments before the latest diagonal all run to period ends between diagonals.
SELECT segment
FROM rows{source}
WHERE row_status = 'used' AND (period < 0 OR off_diagonal) AND ({filled})
GROUP BY segment
HAVING bool_and(off_diagonal AND ({age}) % $months = 0) AND count(DISTINCT period) > 2
ORDER BY segment
