"""Studies of a recording: each loads its arrays and turns them into numbers. Nothing here draws."""
