"""Pictures, drawn from plain arrays. Import these modules only when a picture is wanted."""
