"""How large an input may be. Each limit is far above real use, and is checked before the work that it bounds."""

MAX_FILE_BYTES = 500_000_000
MAX_ROWS = 10_000_000
MAX_COLUMNS = 2_000
MAX_CELLS = 100_000_000
MAX_FILES = 20_000
MAX_DEPTH = 40
MOST_MEMBERS = 200
