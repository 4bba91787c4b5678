"""A parameter set in the forms that planning tools and maps take."""
