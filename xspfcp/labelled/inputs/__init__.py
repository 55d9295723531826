"""What the user's dimensions, coordinates and options mean."""
