"""The compiled fit of a logscale diagram: fGn's curve, its regression, and the choice of range."""
