"""The races with Fatrop and Aligator, which run under scripts/with-rivals."""
