"""Files to grids, cells to numbers, labels to meanings, and long rows to estimates."""
