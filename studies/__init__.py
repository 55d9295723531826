"""Long simulation studies. Run them from the checkout: ``python -m studies.robust``."""
