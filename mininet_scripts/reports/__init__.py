"""What an emulation measured, as data and as text."""
