"""The domains of Ye, Chaigneau and Grebenkov, by each layer rule."""
