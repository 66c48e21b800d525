"""Series made of several sensors' cleaned samples. Each goes on through the core as a sensor of its own."""
