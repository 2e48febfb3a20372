"""Files of one array, or of named arrays, among which may be tables."""
