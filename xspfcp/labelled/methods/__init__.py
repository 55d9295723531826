"""The methods: what each needs, how its passes are wired, and what it returns."""
