"""What every layer leans on: checked inputs, compiled libraries, vector lanes, threads and progress."""
