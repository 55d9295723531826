"""The methods of Song, Liang and Zou."""
