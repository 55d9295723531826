"""Results as Datasets: how they are labelled, and how they are read back."""
