"""From files and Datasets, as users have them, to one time series that ``to_curves`` takes."""
