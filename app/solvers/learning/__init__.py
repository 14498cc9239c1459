"""Learning means, spreads, profiles and correlation from observed travel times."""
