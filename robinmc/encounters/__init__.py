"""The walks themselves: how long they last, where they end, and their local time on each wall."""
