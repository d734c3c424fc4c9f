"""Generated problems whose data has a small spot or a short pulse, with exact solutions."""
