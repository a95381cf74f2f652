"""From the selected reserves of a line's segments to its gross, ceded and net liability."""
