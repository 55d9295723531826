"""From a series to annual curves: folding, smoothing, gaps and components."""
