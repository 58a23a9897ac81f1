"""Lines of xtrack, read from the dictionary that it saves as JSON. That leaves out what has its default value."""
