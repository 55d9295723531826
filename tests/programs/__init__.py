"""Programs written against earlier releases. They are never changed."""
