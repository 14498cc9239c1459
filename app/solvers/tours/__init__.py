"""Tours whose legs each have several uncertain paths (Fadda, Fotio Tiotso, Manerba and Tadei 2020)."""
