"""One module for each view. A view turns the board into named parts, which the script of the same name draws."""
