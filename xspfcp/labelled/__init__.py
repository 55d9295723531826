"""The labelled layer: it finds dimensions and positions, runs the passes, and labels results."""
