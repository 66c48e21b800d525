"""The page and the summary of `report resource`."""
