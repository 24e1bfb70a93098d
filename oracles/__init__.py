"""One module per property: its measure, its tolerance and its check."""
