"""Fixed paths and adaptive policies when travel times vary through the day (Nielsen, Andersen and Pretolani 2014)."""
