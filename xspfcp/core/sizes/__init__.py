"""By how much: amounts, slopes and regional averages in the input's units, with intervals."""
