"""The search of a datum for small spots and short pulses, for every front end."""
