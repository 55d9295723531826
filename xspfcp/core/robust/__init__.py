"""Our own methods. docs/methods.md gives the reasoning."""
