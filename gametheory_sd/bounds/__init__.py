"""All that "proved" over a continuum rests on. Each file states its argument."""
