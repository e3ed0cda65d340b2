"""The stated limits. Past one, input is refused before memory is spent on it."""

MOST_BYTES = 500_000_000  # of one file, after decompression
MOST_CELLS = 50_000_000  # in the rectangle that a spreadsheet spans
MOST_NODES = 10_000_000  # the engine packs a node in 24 bits
MOST_NESTING = 100  # levels of brackets or elements in GML, JSON and XML
MOST_POINTS = 100_000  # in one sweep
MOST_STEPS = 100_000_000
