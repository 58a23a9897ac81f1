"""Files in and out: series and maps, one module for each format, and tables of numbers."""
