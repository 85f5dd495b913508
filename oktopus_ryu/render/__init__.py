"""Map layout and pictures, for the command line and the dashboard."""
