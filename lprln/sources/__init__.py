"""From the grids of any publisher to long rows of area, meaning and value, and `read`."""
