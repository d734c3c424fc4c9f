"""The spots of a problem's data, and what they are worth to a walker."""
