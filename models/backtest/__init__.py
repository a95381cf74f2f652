"""Earlier forecasts, set beside what has happened since, and scored."""
