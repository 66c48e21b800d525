"""From a table's cells to times in UTC."""
