"""What each column of a table measures, in which unit and at what height."""
