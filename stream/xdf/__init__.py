"""XDF 1.0, with a checksum before every chunk of the files that we write."""
