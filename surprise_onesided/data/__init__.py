"""Raw ids, cell spellings, and ratings by raw id."""
