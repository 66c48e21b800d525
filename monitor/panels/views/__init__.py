"""One module for each view. A view turns the MonitorStatus into named parts, which the script of its name draws."""
