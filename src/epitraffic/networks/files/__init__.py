"""From a path to text: decompression, decoding and the limit on size."""
